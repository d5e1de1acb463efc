from dataclasses import replace

import numpy as np
import pytest
from osgeo import ogr

from rooftrace.core.errors import InputError
from rooftrace.core.geometry.wkb import from_wkb, multipolygon_wkb, to_wkb
from rooftrace.core.io.vector.rows import Feature, Features, Field
from rooftrace.core.jobs.changes.applying import EditedMap
from rooftrace.core.jobs.changes.edits import plan_edits
from rooftrace.core.jobs.changes.proposals import change_fields, mapped_values, new_values, outline_digest
from rooftrace.test.layers import box
from rooftrace.test.support import Log

FIELDS = [Field("fid", int), Field("name", str)]


def square(left, width=10):
    return to_wkb([np.array(box(left, 0, width), float)])


def layer(name, fields, records):
    return Features(name, "", records, fields=fields, records=records)


def street(*, ids=range(1, 7)):
    return layer("map", FIELDS, [Feature(id, square(20 * n), values=[n + 1, f"house {n}"]) for n, id in enumerate(ids)])


def reviewed(mapped, *, gone="accepted", changed="accepted", new="accepted", outline=None):
    """The first house is gone, the second has grown, and there is a new one."""
    rows = []
    for record, change, review in zip(mapped.records, ["gone", "changed", *["unchanged"] * 4], [gone, changed] * 3):
        wkb = outline or square(20, 15) if change == "changed" else record.wkb
        rows.append((wkb, [change, record.id, review, *mapped_values(record, mapped)[1:]]))
    rows.append((square(200), ["new", None, new, *new_values(mapped.records[2], mapped)[1:-1], "typed"]))
    fields = change_fields({"change": str, "map_id": int}, mapped, Log())
    return layer("changes", fields, [Feature(id, wkb, values=values) for id, (wkb, values) in enumerate(rows)])


def with_records(features, records):
    return replace(features, rows=records, records=records)


def planned(changes, mapped):
    return [(edit.change.value, edit.map_id) for edit in plan_edits(changes, mapped, Log())]


def test_the_accepted_changes_are_made_and_all_else_stays():
    mapped = street()
    edited = EditedMap(reviewed(mapped), mapped, Log())
    assert list(edited.rows()) == [
        (square(20, 15), [2, "house 1", "redrawn"]),
        *((record.wkb, [*record.values, None]) for record in mapped.records[2:]),
        (square(200), [None, "typed", "added"]),
    ]
    assert list(edited.removed_rows()) == [(square(0), [1, "house 0", "removed"])]
    assert edited.figures() == {"ADDED_COUNT": 1, "REDRAWN_COUNT": 1, "REMOVED_COUNT": 1}


@pytest.mark.parametrize(("typed", "tag"), [(None, "yes"), ("", "yes"), ("school", "school")])
def test_a_new_building_of_openstreetmap_is_tagged_unless_the_reviewer_has(typed, tag):
    mapped = replace(street(), fields=[Field("osm_id", int), Field("building", str)])
    changes = reviewed(mapped)
    *others, new = changes.records
    changes = with_records(changes, [*others, new._replace(values=[*new.values[:-1], typed])])
    assert list(EditedMap(changes, mapped, Log()).rows())[-1] == (square(200), [None, tag, "added"])


def test_only_accepted_counts_in_any_letter_case_and_a_misspelling_is_named():
    mapped = street()
    log = Log()
    edits = plan_edits(reviewed(mapped, gone="acepted", changed="rejected", new=" Accepted"), mapped, log)
    assert [edit.change.value for edit in edits] == ["new"]
    assert '"acepted"' in log.warnings[0]


@pytest.mark.parametrize("edit", [{"wkb": square(20.01)}, {"values": [2, "renamed"]}])
def test_a_feature_that_was_edited_since_is_refused_only_if_its_change_is_accepted(edit):
    mapped = street()
    edited = with_records(mapped, [each._replace(**edit) if each.id == 2 else each for each in mapped.records])
    with pytest.raises(InputError, match="feature 2 of map has been edited"):
        planned(reviewed(mapped), edited)
    assert planned(reviewed(mapped, changed=None), edited) == [("gone", 1), ("new", None)]


def test_another_map_is_refused_even_for_a_selection_of_new_buildings():
    mapped = street()
    other = with_records(mapped, [each._replace(wkb=square(7 + 20 * each.id)) for each in mapped.records])
    changes = reviewed(mapped)
    for given in (changes, with_records(changes, changes.records[-1:])):
        with pytest.raises(InputError, match="not the map"):
            planned(given, other)
    with pytest.raises(InputError, match="not the map"):
        planned(changes, street(ids=range(6, 0, -1)))


def test_ids_that_closed_up_and_a_field_that_was_added_do_no_harm():
    mapped = street()
    rest = [each._replace(id=each.id - 1, values=[*each.values, 1990]) for each in mapped.records[1:]]
    later = layer("map", [*FIELDS, Field("year", int)], rest)
    assert planned(reviewed(mapped, gone="applied"), later) == [("changed", 1), ("new", None)]


def test_an_id_that_repeats_takes_no_other_feature_with_it():
    mapped = street(ids=[1, 2, 3, 4, 5, 1])
    names = [values[1] for _, values in EditedMap(reviewed(mapped), mapped, Log()).rows()]
    assert names == [*(f"house {n}" for n in range(1, 6)), "typed"]


def test_a_new_building_is_not_added_twice():
    mapped = street()
    later = with_records(mapped, [*mapped.records, Feature(7, square(201), values=[7, "drawn by hand"])])
    with pytest.raises(InputError, match="already has the new building 6"):
        planned(reviewed(mapped), later)


def test_a_split_outline_gives_two_buildings():
    mapped = street()
    changes = reviewed(mapped, gone=None, new=None, outline=square(20, 6))
    piece = changes.records[1]._replace(id=9, wkb=square(26, 9))
    edits = plan_edits(with_records(changes, [*changes.records, piece]), mapped, Log())
    assert [(edit.map_id, edit.wkb, edit.values) for edit in edits] == [
        (2, square(20, 6), {}),
        (None, square(26, 9), {1: "house 1"}),
    ]


def test_an_outline_that_crosses_itself_and_a_layer_of_other_things_are_refused():
    mapped = street()
    bow_tie = to_wkb([np.array([[20, 0], [30, 10], [30, 0], [20, 10]])])
    with pytest.raises(InputError, match="feature 1 of changes has no valid outline"):
        planned(reviewed(mapped, outline=bow_tie), mapped)
    with pytest.raises(InputError, match="map has no field change"):
        planned(mapped, mapped)


def test_an_outline_is_the_same_however_a_file_saves_it():
    ring = from_wkb(square(0))[0] + (500_000.123, 5_000_000.456)
    turned = multipolygon_wkb([to_wkb([np.roll(ring[::-1], 1, axis=0)])])
    as_text = ogr.CreateGeometryFromWkt(ogr.CreateGeometryFromWkb(turned).ExportToWkt()).ExportToWkb(ogr.wkbNDR)
    assert outline_digest(bytes(as_text)) == outline_digest(to_wkb([ring])) != outline_digest(to_wkb([ring + 0.002]))
