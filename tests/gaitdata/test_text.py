import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from legrig.core.errors import InputError
from legrig.core.text import read_text

TEXT = "time,knee (°),Müller\n0,1,2\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_read_alike(save, encoding, line_end):
    assert read_text(save(TEXT.replace("\n", line_end).encode(encoding)), 1000) == TEXT


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \n", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary"),
        (TEXT.encode("utf-16")[:-1], "damaged text"),
        (b"1" * 1001, "over the limit"),
    ],
)
def test_what_is_not_text_is_refused(save, content, message):
    with pytest.raises(InputError, match=message):
        read_text(save(content), 1000)


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent", 1000)
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path, 10**6)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
@pytest.mark.parametrize("last", ["", "3", "3,", "3,4"])
def test_the_zeros_that_a_power_loss_leaves_are_not_text(save, encoding, last):
    assert read_text(save((TEXT + last).encode(encoding) + bytes(4096)), 10**6) == TEXT + last


@given(
    st.text(st.characters(categories=["L", "N", "P"]), min_size=1),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
@example("?@A¼0¼ぁ", "utf-8-sig")
@example("時間\t°/s\tω", "utf-8")
def test_any_script_survives(save, name, encoding):
    text = f"time,{name}\n0.00,1.5\n0.01,1.6\n"
    assert read_text(save(text.encode(encoding)), 10**6) == text
