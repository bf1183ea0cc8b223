import pytest

from varsmith.text import decode

TEXT = "% Château – 5 €\n1\t2;\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_every_way_of_saving_gives_the_same_text(encoding, line_end):
    assert decode(TEXT.replace("\n", line_end).encode(encoding)) == TEXT


def test_another_code_page_keeps_the_numbers():
    assert decode("% Подстанция\n1 2.5;".encode("cp1251")).endswith("\n1 2.5;")


def test_any_bytes_decode():
    assert len(decode(bytes(range(32, 256)))) == 224


def test_the_end_of_file_mark_of_dos_is_dropped():
    assert decode(b"1 2\r\n\x1a") == "1 2\n"
