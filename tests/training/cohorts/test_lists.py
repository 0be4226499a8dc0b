import unicodedata

import pytest

from rtsz.errors import RtszError
from rtsz.training.cohorts.checks import read_cohorts

LIST = "path,subject,label,site\nnorm/a.edf,Zoë,control,Pécs\nsch/b.edf,007,patient,Pécs\n"
PEOPLE = [("a.edf", "Zoë", False, "Pécs"), ("b.edf", "007", True, "Pécs")]


@pytest.fixture
def folder(tmp_path):
    """Lists are checked before any recording is opened, so these need only differ."""
    for name in ("norm/a.edf", "sch/b.edf", "more/c.edf", "more/d.edf"):
        touch(tmp_path / name)
    return tmp_path


def touch(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(str(path), encoding="utf-8")


def saved(folder, content, name="cohort.csv"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def people(path):
    return [
        (each.path.resolve().name, each.subject, each.label == "patient", each.site)
        for each in read_cohorts([path]).training
    ]


@pytest.mark.parametrize(
    "content",
    [
        LIST,
        LIST.encode("utf-8-sig"),
        LIST.encode("cp1252"),
        LIST.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        "sep=;\n" + LIST.replace(",", ";"),
        "Our cohort\n\n" + LIST + ",,,\n\n",
        LIST.replace(",", " , ").replace("label", "Label").replace("patient", "PATIENT"),
        LIST.replace("norm/a.edf", "NORM\\A.EDF"),
        LIST + LIST.splitlines()[0],
        'note,label,site,subject,path\n"two\nlines",control,Pécs,Zoë,norm/a.edf\n,patient,Pécs,007,sch/b.edf',
    ],
    ids=["plain", "bom", "cp1252", "excel", "semicolons", "title", "typed", "windows", "joined", "reordered"],
)
def test_a_list_reads_the_same_however_it_was_saved(folder, content):
    assert people(saved(folder, content)) == PEOPLE


def test_without_a_site_column_the_folder_is_the_site(folder):
    saved(folder, LIST.replace(",site", "").replace(",Pécs", ""))
    assert {site for *_, site in people(folder)} == {folder.name}


@pytest.mark.parametrize(
    ("row", "problem"),
    [
        ("more/x.edf,c,control,Pécs", "row 4 lists more/x.edf, which does not exist"),
        ("more,c,control,Pécs", "row 4 lists more, which is a folder and no session"),
        ("more/c.edf,c,contorl,Pécs", r"there are 3 labels: .*'contorl' \(first in .*row 4"),
        ("more/c.edf,,control,Pécs", "row 4 has no subject"),
        ("more/c.edf,c", "row 4 has no label"),
        ("more/c.edf,Doe, J,control,Pécs", "row 4 has more cells than the header"),
        ('more/c.edf,c,control,"Pécs\nmore/d.edf,d,control,Pécs', "row 4 has a line break in its site"),
        ("\nmore/c.edf,007,control,Pécs", "007 is under both labels, in .*row 3 and .*row 5"),
        (unicodedata.normalize("NFD", "more/c.edf,ZOË,patient,Pécs"), "both labels, in .*row 2 and .*row 4"),
        ("norm/a.edf,c,control,Pécs", "row 2 .* and .*row 4 .* list the same recording"),
    ],
)
def test_a_bad_row_is_named(folder, row, problem):
    with pytest.raises(RtszError, match=problem):
        people(saved(folder, LIST + row))


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        (
            LIST.replace("patient", "control"),
            "one class only: everyone from .*row 2 to .*row 3 is labelled control",
        ),
        (LIST.replace("label", "group"), "has no column label. Add it, or .* --label-column"),
        (LIST.replace("path", "file"), "no row names the columns path and subject"),
        (LIST.replace("site", "label"), "has the column label twice"),
        ("path,subject,label\n", "a header and no rows"),
        ("", "is no cohort list"),
    ],
)
def test_an_unusable_list_says_why(folder, content, problem):
    with pytest.raises(RtszError, match=problem):
        people(saved(folder, content))


def test_what_is_no_cohort_says_so(folder):
    with pytest.raises(RtszError, match=r"a\.edf is no cohort list"):
        people(folder / "norm/a.edf")
    with pytest.raises(RtszError, match="is given twice"):
        read_cohorts([folder, folder / "norm/.."])
    with pytest.raises(RtszError, match="does not exist"):
        people(folder / "elsewhere")
    with pytest.raises(RtszError, match="is no cohort: it has no cohort"):
        people(folder / "more")


def test_a_copy_under_another_name_is_found(folder):
    (folder / "more/c.edf").write_bytes((folder / "sch/b.edf").read_bytes())
    with pytest.raises(RtszError, match=r"row 3 \(subject 007\) and .*row 4 \(subject c\) list the same"):
        people(saved(folder, LIST + "more/c.edf,c,patient,Pécs"))


def test_a_subject_in_training_and_test_is_named_in_both(folder):
    test = "path,subject,label,site\nmore/c.edf,c,control,{0}\nmore/d.edf,007,patient,{0}\n"
    with pytest.raises(RtszError, match=r"007 is in both training \(.*row 3\) and test \(.*test.csv, row 3"):
        read_cohorts([saved(folder, LIST)], [saved(folder, test.format("PÉCS"), "test.csv")])


def test_two_sites_may_use_the_same_names(folder, caplog):
    path = saved(folder, LIST + "more/c.edf,007,control,Graz")
    assert len({member.person for member in read_cohorts([path]).training}) == 3
    assert "occur at more than one site" in caplog.text


def test_class_folders_give_labels_and_keep_a_persons_files_together(folder):
    for name in ("387-02w1.eea", "387-03w1.eea", "kim/1.vhdr", "kim/1.eeg", "kim/2.edf", ".DS_Store"):
        touch(folder / "sch" / name)
    assert [person[:3] for person in people(folder)] == [
        ("a.edf", "a", False),
        ("387-02w1.eea", "387", True),
        ("387-03w1.eea", "387", True),
        ("b.edf", "b", True),
        ("1.vhdr", "kim", True),
        ("2.edf", "kim", True),
    ]


def test_any_two_folders_are_classes_that_may_share_their_people(tmp_path):
    for name in ("open/kim.edf", "closed/kim.edf"):
        touch(tmp_path / name)
    cohorts = read_cohorts([tmp_path])
    assert (cohorts.classes, len({each.person for each in cohorts.training})) == (("closed", "open"), 1)


def test_names_that_may_be_one_persons_are_warned_of(folder, caplog):
    people(saved(folder, LIST + "more/c.edf,kim-1,control,Pécs\nmore/d.edf,kim-2,control,Pécs"))
    assert "count as different people, such as kim-1" in caplog.text


def test_ages_and_sexes_are_read_as_people_write_them(folder):
    rows = 'norm/a.edf,a,HC,"31,5",F\nsch/b.edf,b,SZ,20-25,Woman\nmore/c.edf,c,HC,89+,m\nmore/d.edf,d,SZ,n/a,'
    members = read_cohorts([saved(folder, "path,subject,label,Age,Gender\n" + rows)]).training
    expected = [(31.5, "female"), (22.5, "female"), (89, "male"), (None, None)]
    assert [(each.age, each.sex) for each in members] == expected
