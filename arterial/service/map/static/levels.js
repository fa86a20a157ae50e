// The levels of delay, as core/drawing.py numbers them. A road's byte holds one level for each direction.

export const FREE = 1;
export const CLOSED = 6;

export const forward = (byte) => byte & 15;
export const backward = (byte) => byte >> 4;
export const isClosed = (byte) => forward(byte) === CLOSED || backward(byte) === CLOSED;

// Each is darker than the one before and is drawn wider, so none is told by its hue alone.
export const COLOURS = [null, "#b4bdc9", "#f5c344", "#f08a2c", "#d63c32", "#7c1238", "#17212f"];
