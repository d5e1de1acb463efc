from rooftrace.tools.reference import PAGE, reference_text


def test_the_reference_is_current(qgis_app):
    assert PAGE.read_text("utf-8").splitlines() == reference_text().splitlines(), "Run make reference."
