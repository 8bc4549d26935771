import httpx
import pytest

from app.errors import MalformedError, RequestError
from app.http.forms import open_form

TABLE = b"time,a\r\n1,2\r\n--\r\n"


def form(**parts):
    return httpx.Request("POST", "http://localhost", **parts).read()


def test_a_form_gives_its_file_its_fields_and_the_file_s_name():
    body = form(files={"upload": ("Zähler 1.csv", TABLE)}, data={"method": "linear", "freq": ""})
    assert open_form(body) == (TABLE, [("method", "linear")], "Zähler 1.csv")


def test_a_body_that_is_no_form_is_the_file():
    assert open_form(TABLE) == (TABLE, [], None)


def test_a_line_that_only_starts_like_the_boundary_is_data():
    content = b"a\r\n--edges\r\nb"
    body = b'--edge\r\nContent-Disposition: form-data; name="file"\r\n\r\n%s\r\n--edge--' % content
    assert open_form(body)[0] == content


def test_a_form_that_is_cut_short_anywhere_is_refused():
    body = form(files={"file": ("a.csv", TABLE)})
    for length in range(body.index(b"Content-") + 8, len(body) - 2):
        with pytest.raises(MalformedError, match="cut short"):
            open_form(body[:length])


def test_a_form_has_at_most_200_parts():
    def with_fields(count):
        return form(files={"file": TABLE}, data={f"f{n}": "1" for n in range(count)})

    assert len(open_form(with_fields(199))[1]) == 199
    with pytest.raises(MalformedError, match="over 200 parts"):
        open_form(with_fields(200))


def test_a_form_needs_one_file():
    with pytest.raises(RequestError, match="has 2 files"):
        open_form(form(files={"a": TABLE, "b": TABLE}))


def test_a_broken_header_is_named():
    with pytest.raises(MalformedError, match=r"cannot be read.*header"):
        open_form(b"--edge\r\nContent-Type text/csv\r\n\r\n1\r\n--edge--\r\n")
