import traceback

import pytest

from rooftrace.core import InputError, regularize_file
from rooftrace.core.redaction import file_name, redact
from rooftrace.core.reports.markup import csv_text, tag
from rooftrace.core.runtime.translation import tr
from rooftrace.test.support import Log

SIGNED = "https://example.org/a.tif?sv=2024&sig=HUSH/HUSH%3D"


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        (f"Cannot read /vsicurl/{SIGNED}.", "Cannot read /vsicurl/https://example.org/a.tif."),
        (f"`{SIGNED}' not found", "`https://example.org/a.tif' not found"),
        (f"{SIGNED}|layername=roofs", "https://example.org/a.tif|layername=roofs"),
        ("https://example.org/a.tif?HUSH", "https://example.org/a.tif"),
        ("a.tif?X-Amz-Credential=HUSH&X-Amz-Signature=HUSH", "a.tif"),
        (
            "/vsicurl?list_dir=no&url=https%3A%2F%2Fexample.org%2Fa.tif%3Fk%3DHUSH&cookie=HUSH",
            "/vsicurl/https://example.org/a.tif",
        ),
        ("type=xyz&url=https://example.org/{z}/{x}/{y}%3Fk%3DHUSH", "type=xyz&url=https://example.org/{z}/{x}/{y}"),
        ("postgresql://me:HUSH@HUSH@example.org/town", "postgresql://example.org/town"),
        ("PG:dbname=town password=HUSH;HUSH user=me", "PG:dbname=town password=*** user=me"),
        (r"user='me' password='HUSH \' HUSH' key='id'", "user='me' password=*** key='id'"),
        ("MSSQL:server=s;PWD=HUSH HUSH;database=town", "MSSQL:server=s;PWD=***;database=town"),
        ("OCI:me/HUSH@town", "OCI:town"),
        ("/vsis3/b/a.tif|credential:AWS_ACCESS_KEY_ID=HUSH", "/vsis3/b/a.tif|credential:AWS_ACCESS_KEY_ID=***"),
        ("<UserPwd>me:HUSH</UserPwd>", "<UserPwd>***</UserPwd>"),
    ],
)
def test_keys_go_and_the_rest_stays(text, shown):
    assert redact(text) == redact(shown) == shown


@pytest.mark.parametrize(
    "text",
    [
        "Is it new? x=1",
        r"C:\maps\design=2\a@2x.tif",
        "town.gpkg|layername=a|subset=b = 'c'",
        "https://example.org/a@2x.png",
    ],
)
def test_other_text_is_left_alone(text):
    assert redact(text) == text


def test_every_way_out_is_covered():
    log = Log()
    log.info(SIGNED)
    log.part(0, 1).warn(SIGNED)
    texts = [
        *log.infos,
        *log.warnings,
        str(InputError(SIGNED)),
        tr("{path}", path=SIGNED),
        tag("p", SIGNED),
        csv_text([[SIGNED]]),
    ]
    assert all("a.tif" in text and "HUSH" not in text for text in [*texts, file_name(SIGNED)])


def test_a_traceback_holds_no_password(tmp_path):
    source = f"SQLite:{tmp_path}/absent password=" + "HUSH"
    with pytest.raises(InputError) as raised:
        regularize_file(source, tmp_path / "a.gpkg")
    assert "HUSH" not in "".join(traceback.format_exception(raised.type, raised.value, raised.tb))
