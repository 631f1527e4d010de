"""Signals as people, Windows and spreadsheets save them."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

DATA = np.random.default_rng(0).normal(0, 600, (40, 2)).round(2)
DIALECTS = [
    (",", "."),
    (";", ","),
    (";", "."),
    ("\t", "."),
    ("\t", ","),
    (" ", "."),
    (", ", "."),
    (",", ","),
]


def cell(value, separator, mark, grouped):
    text = f"{value:,.2f}" if grouped else f"{value:g}"
    text = text.translate(str.maketrans(",.", ".,")) if mark == "," else text
    return f'"{text}"' if "," in text and separator == "," else text


@pytest.mark.parametrize("columns", [1, 2])
@pytest.mark.parametrize(("separator", "mark"), DIALECTS)
def test_the_signal_is_the_same_however_it_was_saved(command, separator, mark, columns):
    data, header = DATA[:, :columns], separator.join(["Länge", "B"][:columns])
    empty = separator.strip() * (columns - 1)
    headings = [[], [header], ["Run 7, second try", empty, header], ["# made by hand"]]
    encodings = itertools.cycle(
        [
            ("utf-8", "\n"),
            ("utf-8-sig", "\r\n"),
            ("utf-16", "\r\n"),
            ("cp1252", "\r"),
            ("cp1252", "\r\n"),
        ]
    )
    for heading, grouped in itertools.product(headings, [False, separator in ",;\t"]):
        rows = [
            separator.join(cell(value, separator, mark, grouped) for value in row) for row in data
        ]
        encoding, end = next(encodings)
        Path("in.csv").write_bytes(
            end.join([*heading, *rows[:9], empty, *rows[9:], empty, ""]).encode(encoding)
        )
        command.copy("in.csv", "out.csv")
        for name in ["in.csv", "out.csv"]:
            assert_allclose(
                command.read(name), data.squeeze(), atol=1e-3, err_msg=f"{heading} {grouped}"
            )


def test_an_output_keeps_its_header_its_text_and_its_dialect(command):
    Path("in.csv").write_bytes(
        b"when;=SUM(A1)\r\n"
        + b"".join(b"Mo %d;%s\r\n" % (at, b"" if at == 2 else b"1,5") for at in range(5))
    )
    assert "1 of its samples" in command.copy("in.csv", "out.csv")
    assert Path("out.csv").read_bytes() == b"when;'=SUM(A1)\r\n" + b"".join(
        b"Mo %d;1,5\r\n" % at for at in range(5)
    )


def test_arrays_become_tables_and_rows_are_signals(command):
    np.save("in.npy", DATA)
    command.copy("in.npy", "out.csv", "--channel-axis 1")
    assert_allclose(np.loadtxt("out.csv", delimiter=","), DATA, atol=1e-3)
    command.refuses("denoise in.npy -o out.csv", "one axis")
    np.savetxt("row.txt", DATA.T[:1])
    assert_allclose(command.read("row.txt"), DATA[:, 0], atol=1e-3)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1,5\n2,25\n", "ambiguous whether 1,5 is one number with a decimal comma or two columns"),
        ("sep=;\n1,5\n2,25\n", [1.5, 2.25]),
        ("sep=,\n1,5\n2,25\n", [[1, 5], [2, 25]]),
        ("a,b\n1,5\n2,25\n", [[1, 5], [2, 25]]),
        ("level\n1,5\n2,25\n", [1.5, 2.25]),
        ("1,5\n2,-25\n", [[1, 5], [2, -25]]),
        ("1,5\n2,05\n", [1.5, 2.05]),
        ("BMI,P1\n1,5\n2,6\n", [[1, 5], [2, 6]]),
        ('"1,234",1\n987,2\n', "thousands separator"),
        ("1.5;1\n2,5;2\n", "both decimal points and decimal commas"),
        ("1.5\n2.5\noops\n3.5\n4.5\n", 'line 3 has "oops"'),
        ("1.5,2\n2.5,3\n3.5\n", "line 3 has 1 cells"),
        ("0,1,2\n1.5,2,3\n2.5,3,4\n", [[1.5, 2, 3], [2.5, 3, 4]]),
        ("1000, 700\n1002, 702\n", [[1000, 700], [1002, 702]]),
        ('"Temp\n(C)",b\n1.5,7\n2.5,7\n3.5,\n4.5,\n', [[1.5, 7], [2.5, 7], [3.5, 7], [4.5, 7]]),
        ("2.5,1.5,x|0\n#DIV/0!,2.5,y|1\n2.5,3.5,z|2\n", [[2.5, 1.5], [2.5, 2.5], [2.5, 3.5]]),
        ('2.5\n""\n2.5\n', [2.5, 2.5, 2.5]),
        ("a\nb\n", "no column of numbers"),
    ],
)
def test_a_doubtful_file_is_read_right_or_names_its_doubt(command, text, expected):
    Path("in.csv").write_text(text)
    if isinstance(expected, str):
        command.refuses("denoise in.csv -o out.npy", "in.csv", expected)
    else:
        assert_allclose(
            command.read("in.csv", "--channels separate"),
            np.float32(expected),
            atol=1e-3,
            strict=True,
        )
