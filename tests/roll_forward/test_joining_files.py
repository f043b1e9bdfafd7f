"""Who counts as dead, gone, new or the same, when two years' files are joined by id."""

import pytest

from longevity.partners import AssumedPartners
from longevity.resources.readers.members.file import read_members
from longevity.resources.readers.members.movements import DatedFile, year_movements
from longevity.resources.settings.funds import MembersFormat

HEADER = "member_id,sex,age,status,pension,date_of_death,partner_pension,partner_sex,partner_age"
# Someone who simply stays, so that no file is empty.
BEFORE, AFTER = "9,F,50,active,100,,,,", "9,F,51,active,100,,,,"
MAN, OLDER_MAN = "1,M,80,retired,900,,,,", "1,M,81,retired,900,,,,"
DYING_MAN, DEAD_MAN = "1,M,80,retired,900,2025-05-05,,,", "1,M,81,retired,900,2025-05-05,,,"
MARRIED_MAN = "1,M,80,retired,900,,600,F,77"


def joined(folder, first, second, partners=None, header=HEADER):
    """Each movement's pensions and partner pensions added up, and the movements and notes."""
    files = []
    for year, rows in ((2025, first), (2026, second)):
        path = folder / f"{year}.csv"
        path.write_text("\n".join([header, *rows]), encoding="utf-8")
        read = read_members(path, year=year, partners=partners, keep_persons=True)
        files.append(DatedFile(read, 67, partners))
    movements, notes = year_movements(*files)
    sums = {
        movement.value: round((members.pension + members.partner_pension).sum())
        for movement, members in movements.groups.items()
    }
    return sums, movements, " ".join(notes)


STORIES = {
    "an id with leading zeros": ([MAN], ["00" + OLDER_MAN], {}),
    "a corrected sex and age": ([MAN], ["1,F,78,retired,900,,,,"], {}),
    "a corrected status": (["1,F,80,retired,900,,,,"], ["1,F,81,widow,900,,,,"], {}),
    "a second policy": ([MAN], [OLDER_MAN, "1,M,81,retired,50,,,,"], {}),
    "a death in both files": ([DYING_MAN], [DEAD_MAN], {"died": 900}),
    "a death on one of two policies": ([DYING_MAN, "1,M,80,retired,50,,,,"], [], {"died": 950}),
    "an earlier death that is reported late": (
        [MAN],
        ["1,M,81,deceased,900,2024-12-20,,,"],
        {"died": 900},
    ),
    "a death after the year": (["1,M,80,retired,900,2026-02-01,,,"], [OLDER_MAN], {}),
    "a widow who is called retired, under the dead member's id": (
        [MAN],
        [DEAD_MAN, "1,F,78,retired,600,,,,"],
        {"died": 900, "widowed-or-orphaned": 600},
    ),
    "a widow under the member's id, without a date of death": (
        [MARRIED_MAN],
        ["1,F,78,widow,600,,,,"],
        {"died": 1500, "widowed-or-orphaned": 600},
    ),
    "a member who also becomes a widower": (
        [MAN],
        [OLDER_MAN, "1,M,81,widow,300,,,,"],
        {"widowed-or-orphaned": 300},
    ),
    "an orphan who leaves while the widow stays": (
        ["1,F,55,widow,600,,,,", "1,M,22,orphan,100,,,,"],
        ["1,F,56,widow,600,,,,"],
        {"left": 100},
    ),
    "a widow who is now deceased, with her age at death": (
        ["1,F,80,widow,600,,,,"],
        ["1,F,80,deceased,600,2025-04-01,,,"],
        {"died": 600},
    ),
    "a named partner who has gone": ([MARRIED_MAN], [OLDER_MAN], {"partner-gone": 600}),
    "a partner pension that is exchanged": ([MARRIED_MAN], ["1,M,81,retired,990,,0,F,78"], {}),
    "rows without an id": (
        [MAN[1:]],
        [OLDER_MAN[1:]],
        {"opening-without-id": 900, "closing-without-id": 900},
    ),
}


@pytest.mark.parametrize(("first", "second", "movements"), STORIES.values(), ids=STORIES)
def test_each_story_is_its_own_movement(tmp_path, first, second, movements):
    assert joined(tmp_path, [BEFORE, *first], [AFTER, *second])[0] == movements


def test_a_partner_who_is_now_assumed_has_gone_and_the_new_cover_goes_with_that(tmp_path):
    later = "1,M,81,retired,900,,600,,"
    sums, *_ = joined(tmp_path, [MARRIED_MAN], [later], AssumedPartners.flat(0.8))
    assert sums == {"partner-gone": 600, "partner-now-assumed": 600}


@pytest.mark.parametrize(
    ("column", "cell", "movements"),
    [
        (",partner_age", ",78", set()),
        (",partner_age", ",", {"partner-gone", "partner-now-assumed"}),
        # A file that no longer has the column tells of no partner's death.
        ("", "", set()),
    ],
)
def test_partners_named_by_age_alone_come_and_go_like_others(tmp_path, column, cell, movements):
    header = "member_id,sex,age,status,pension,date_of_death,partner_pension"
    texts = {
        2025: f"{header},partner_age\n1,M,80,retired,900,,600,77",
        2026: f"{header}{column}\n1,M,81,retired,900,,600{cell}",
    }
    form, partners = MembersFormat(opposite_sex_partners=True), AssumedPartners.flat(0.8)
    files = []
    for year, text in texts.items():
        path = tmp_path / f"{year}.csv"
        path.write_text(text, encoding="utf-8")
        read = read_members(path, form, year=year, partners=partners, keep_persons=True)
        files.append(DatedFile(read, 67, partners))
    assert {movement.value for movement in year_movements(*files)[0].groups} == movements


def test_someone_who_is_dead_in_one_file_and_alive_in_the_next_is_noted(tmp_path):
    sums, _, notes = joined(tmp_path, [DYING_MAN], [OLDER_MAN])
    assert sums == {"died": 900}
    assert "gives a death in 1 row(s) of people whom the second lists as alive" in notes


def test_members_who_are_all_numbered_anew_have_not_all_left(tmp_path):
    first = [f"{number},M,70,retired,900,,,," for number in range(1, 31)]
    sums, movements, notes = joined(tmp_path, first, [f"X{row}" for row in first])
    assert (sums, movements.told_apart) == ({}, ("mortality",))
    assert "no id in common" in notes


@pytest.mark.parametrize(
    ("first", "second", "why"),
    [
        ("1,M,80,retired,900,2025-05-05,600,F,77", "2,F,78,widow,600,,,,", "new partner pensions"),
        (MAN, DEAD_MAN, "only the second file gives"),
    ],
)
def test_without_ids_a_result_on_mortality_that_would_be_wrong_is_not_given(
    tmp_path, first, second, why
):
    files = ([row.partition(",")[2] for row in rows] for rows in ([BEFORE, first], [AFTER, second]))
    _, movements, notes = joined(tmp_path, *files, header=HEADER.partition(",")[2])
    assert movements.told_apart == ()
    assert why in notes


TYPED = "member_id,sex,birth_date,status,pension_type,pension,date_of_death"
HUSBAND, WIFE = "1,M,1945-01-01,retired,old-age,900,", "1,F,1948-01-01,retired,partner,600,"


@pytest.mark.parametrize("second", [[HUSBAND], [HUSBAND, WIFE + "2025-03-01"]])
def test_a_partner_on_a_row_of_her_own_has_gone_too(tmp_path, second):
    assert joined(tmp_path, [HUSBAND, WIFE], second, header=TYPED)[0] == {"partner-gone": 600}


def test_the_row_of_a_partner_who_died_earlier_is_no_cover(tmp_path):
    rows = [HUSBAND, WIFE + "2024-03-01"]
    members = joined(tmp_path, rows, rows, header=TYPED)[1].opening
    assert (members.count.sum(), members.pension.sum()) == (1, 900)
    assert not members.has_partner_cover.any()
