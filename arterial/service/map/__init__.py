"""The live map at `/`. Its routes under `/map/` are the page's own, and may change with any release."""

from arterial.service.map import data, page, trips

ENDPOINTS = [*page.ENDPOINTS, *data.ENDPOINTS, *trips.ENDPOINTS]
