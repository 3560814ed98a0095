import bz2
import gzip
import lzma
import re
import subprocess
import sys

import pytest

from navsim.errors import InputError, NavsimWarning
from navsim.files import content, read_table, read_text

TEXT = "name,to\nTöölö,Gävle\n"


@pytest.fixture
def file(tmp_path):
    return tmp_path / "data.csv"


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_compression_and_encoding_are_found_from_content(file, pack, encoding):
    file.write_bytes(pack(TEXT.replace("\n", "\r\n").encode(encoding)))
    assert read_text(file) == TEXT


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TEXT, "cp1252"),
        ("name\n新大橋通り\n海岸通り\n首都高速都心環状線\n", "cp932"),
        ("name\nТверская улица\nНевский проспект\nСадовое кольцо\n", "cp1251"),
    ],
)
def test_a_guessed_code_page_warns_and_a_stated_one_does_not(file, text, encoding, recwarn):
    file.write_bytes(text.encode(encoding))
    assert read_text(file, encoding=encoding) == text
    assert not recwarn
    with pytest.warns(NavsimWarning, match=f"{encoding}.*`encoding`"):
        assert read_text(file) == text


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf \n", "is empty"),
        (TEXT.encode() + b"\xe9", "line 3: this is not utf-8"),
        (b"PK\x03\x04rest", "Save it as CSV"),
        (bytes(range(256)) * 4, "binary"),
        (gzip.compress(TEXT.encode(), mtime=0)[:-9], "cut short"),
        (bz2.compress(TEXT.encode())[:-9], "cut short"),
        (TEXT.encode("utf-16")[:-1], "cut short"),
    ],
)
def test_what_is_not_text_is_refused(file, data, cause):
    file.write_bytes(data)
    with pytest.raises(InputError, match=f"data.csv.*{cause}"):
        read_text(file)


def test_a_wrong_path_or_encoding_gets_its_mend(file):
    file.write_text(TEXT, encoding="utf-8")
    with pytest.raises(InputError, match=r"Did you mean 'data\.csv'"):
        read_text(file.with_name("date.csv"))
    with pytest.raises(InputError, match="is a folder"):
        read_text(file.parent)
    with pytest.raises(InputError, match="'klingon' is unknown"):
        read_text(file, encoding="klingon")
    with pytest.raises(InputError, match="line 2: this is not ascii"):
        read_text(file, encoding="ascii")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_size_is_limited_before_and_after_decompression(file, monkeypatch, pack):
    monkeypatch.setattr(content, "MOST_BYTES", 1000)
    file.write_bytes(pack(b"a" * 1001))
    with pytest.raises(InputError, match="over the limit"):
        read_text(file)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_content_of_many_chunks_comes_back_whole(file, monkeypatch, pack):
    monkeypatch.setattr(content, "_CHUNK", 7)
    file.write_bytes(pack(TEXT.encode()))
    assert read_text(file) == TEXT


@pytest.mark.parametrize(
    ("start", "kind"),
    [
        (b"\x89HDF\r\n\x1a\n", "OMX"),
        (b"\xd0\xcf\x11\xe0", r"\.xls"),
        (b"PK\x03\x04" + bytes(26) + b"mimetypeapplication/vnd.oasis.opendocument", r"\.ods"),
    ],
)
def test_known_formats_are_named(file, start, kind):
    file.write_bytes(start + bytes(100))
    with pytest.raises(InputError, match=f"{kind}.*which navsim does not read.*CSV"):
        read_table(file, required=["from"])


@pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit -v")
@pytest.mark.parametrize("parts", [4, 50])
def test_too_many_rows_are_refused_before_memory_fills(tmp_path, parts):
    rows = gzip.compress(b"A,B,1\n" * 1_000_000, 1)
    (tmp_path / "big.csv.gz").write_bytes(gzip.compress(b"from,to,time\n") + rows * parts)
    command = f"ulimit -v 3000000; OPENBLAS_NUM_THREADS=1 {sys.executable} -m navsim map "
    done = subprocess.run(
        ["bash", "-c", command + str(tmp_path / "big.csv.gz")], capture_output=True, text=True
    )
    assert done.returncode == 2
    assert re.search(rf"big\.csv\.gz,with{parts},000,00\drows", "".join(done.stderr.split()))
