import numpy as np
import pytest

from navsim.errors import InputError
from navsim.files import read_array, read_matrix

VALUES = [[0.25, 0.75], [1.0, 0.0]]


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "matrix.csv").write_text(text)
        return read_matrix(tmp_path / "matrix.csv")

    return read


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("0.25,0.75\n1,0\n", None),
        ("0,25;0,75\n1;0\n", None),
        ("# saved by numpy\n2.5e-01 7.5e-01\n1 0\n", None),
        (",A,B\nA,0.25,0.75\nB,1,\n", ["A", "B"]),
        ("My target\n\nfrom/to;B;A\nA;0,75;0,25\nB;0;1\n", ["A", "B"]),
        (",A,B,\nA,0.25,0.75,\nB,1,0,\n", ["A", "B"]),
        (",0,1\n0,0.25,0.75\n1,1,0\n", ["0", "1"]),
        ('"x","y"\n"x",0.25,0.75\n"y",1,0\n', ["x", "y"]),
        ("A,B\n0.25,0.75\n1,0\n", ["A", "B"]),
    ],
)
def test_layouts_of_a_matrix(read, text, labels):
    found, values = read(text)
    assert (found, values.tolist()) == (labels, VALUES)


@pytest.mark.parametrize("rows", [2, 3, 4])
@pytest.mark.parametrize("header", ["from,to,probability", "from,to,chance"])
def test_a_table_is_not_a_matrix(read, header, rows):
    assert read(f"{header}\n" + "1,2,0.5\n" * rows) is None


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (",A,B\nA,0,1\nC,1,0\n", "no column for 'C'"),
        (",a,b\nA,0,1\nB,1,0\n", "no column for 'A', 'B'"),
        (",A,B\nA,n/a,1\nB,1,0\n", "'n/a' is not a number"),
        (",A,B\nA,0,1\n", "no row for 'B'"),
        ("0.5,0.5\n1\n", "line 2: the row has 1 values"),
        ("0.5,0.5,0\n1,0,0\n", "not a square matrix"),
        (",A,B\nA,0,x\nB,1,0\n", "line 2: probability 'x' is not a number"),
    ],
)
def test_a_broken_matrix_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize("dtype", ["<f8", ">f4", "i2"])
@pytest.mark.parametrize("order", "CF")
def test_arrays_come_back_as_floats(tmp_path, dtype, order):
    array = np.arange(12).reshape(3, 2, 2).astype(dtype, order=order)
    np.save(tmp_path / "a.npy", array)
    assert read_array(tmp_path / "a.npy").dtype == np.float64
    assert (read_array(tmp_path / "a.npy") == array).all()


def test_bad_arrays_are_refused(tmp_path):
    path = tmp_path / "a.npy"
    np.save(path, np.eye(3))
    whole = path.read_bytes()
    huge = whole.replace(b"(3, 3), }" + b" " * 10, b"(300000, 300000), }")
    cases = {whole[:-8]: "cut short", whole[:20]: "not a whole", b"1,2": "not a whole"}
    for data, cause in (cases | {huge: "over the limit", whole * 2: "more than"}).items():
        path.write_bytes(data)
        with pytest.raises(InputError, match=cause):
            read_array(path)
    np.save(path, np.array([{}], dtype=object))
    with pytest.raises(InputError, match="Python objects"):
        read_array(path)
