import pytest

from arterial.core.errors import InputError
from arterial.formats.ends import read_ends

POINTS = [(7.42, 43.73), (-7.5, 43.0)]


@pytest.mark.parametrize(
    ("text", "ends"),
    [
        ("12\n \n7.0\n12\n", [12, 7, 12]),
        ("Depots\n\n12,\n7,\n", [12, 7]),
        ('Depots\n""\n12\n7\n', [12, 7]),
        ("# Source: survey\nMain St\nHigh St\n", ["Main St", "High St"]),
        ("# Source: survey\n7.42 43.73\n-7.5 43\n", POINTS),
        ("# lon lat\n7.42 43.73\n-7.5 43\n", POINTS),
        ("x,y\n690309,1976022\n", [(690309, 1976022)]),
        ("Node ID\n12\n7\n", [12, 7]),
        ("Main St\nHigh St\n", ["Main St", "High St"]),
        ("name,node,lon,lat\nA,12,1,2\n", [12]),
        ("7.42,43.73\n-7.5,43\n", POINTS),
        ("7.42 43.73\n-7.5 43\n", POINTS),
        ("id;Latitude;Longitude\n1;43,73;7,42\n2;43;-7,5\n", POINTS),
    ],
)
def test_ends(text, ends, tmp_path):
    (tmp_path / "ends").write_text(text)
    assert read_ends(tmp_path / "ends") == ends


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("node\n", "no rows"),
        ("1,2,3\n", "one node id, or lon,lat"),
        ("lon,lat\n690309,5\n", "row 2: lon .* degrees"),
        ("690309,5\n", "row 1: lon .* degrees"),
        ("x,y\n1,inf\n", "row 2: y .* finite"),
        ('12\n"1,050"\n', "row 2: node is '1,050': write an id without"),
    ],
)
def test_faults(text, cause, tmp_path):
    (tmp_path / "ends").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_ends(tmp_path / "ends")
