"""Downloads, from a server on this computer only."""

import socket
from dataclasses import replace

import pytest

from rtsz.errors import RtszError
from rtsz.training.cohorts.checks import read_cohorts
from rtsz.training.cohorts.public import PublicCohort, download, fetch_cohort
from tests.mirrors import archive, eea_text, serving

SAMPLES = 8
NORM = {"norm/S1.eea": eea_text(1, SAMPLES), "norm/S2.eea": eea_text(2, SAMPLES).replace("\n", "\r\n")}
SCH = {"387-02w1.eea": eea_text(3, SAMPLES), "387-03w1.eea": eea_text(4, SAMPLES)}


@pytest.fixture(scope="module")
def server():
    with serving({}) as running:
        yield running


@pytest.fixture
def cohort(server):
    server.files |= {"norm.zip": archive(NORM), "sch.zip": archive(SCH)}
    server.cut_short = False
    return PublicCohort("moscow", server.url, {"norm": 2, "sch": 2}, SAMPLES, "Ours.")


def listing(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def test_a_download_becomes_a_cohort(cohort, tmp_path):
    path = fetch_cohort(cohort, tmp_path / "new" / "any name")
    assert path.read_text().splitlines() == [
        "path,subject,label,site",
        "norm/S1.eea,S1,control,moscow",
        "norm/S2.eea,S2,control,moscow",
        "sch/387-02w1.eea,387,patient,moscow",
        "sch/387-03w1.eea,387,patient,moscow",
    ]
    assert len(read_cohorts([path]).training) == 4
    assert len(listing(tmp_path)) == 5


def test_no_member_lands_outside_its_class_folder(cohort, server, tmp_path):
    members = dict(zip(("../../../a.eea", "C:\\up\\b.eea"), SCH.values(), strict=True))
    server.files["sch.zip"] = archive(members | {"__MACOSX/._a.eea": "x", "../run.sh": "x"})
    fetch_cohort(cohort, tmp_path / "a" / "b" / "moscow")
    names = ["cohort.csv", "norm/S1.eea", "norm/S2.eea", "sch/a.eea", "sch/b.eea"]
    assert listing(tmp_path) == [f"a/b/moscow/{name}" for name in names]


def with_second(name, text):
    return archive({"first.eea": eea_text(5, SAMPLES), name: text})


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        (None, "404"),
        (b"<html>Moved</html>", "cannot be unpacked"),
        (archive(SCH)[:100] + b"\0" * 20 + archive(SCH)[120:], "cannot be unpacked"),
        (with_second("notes.txt", ""), "holds 1 .eea files, not 2"),
        (with_second("other/FIRST.eea", eea_text(6, SAMPLES)), "the same name"),
        (with_second("b?.eea", eea_text(6, SAMPLES)), "odd name"),
        (with_second("b.eea", "0\n" * 2**23), "too large"),
        (with_second("b.eea", eea_text(6, SAMPLES - 1)), "b.eea has 7 samples a channel, not 8"),
        (with_second("b.eea", eea_text(6, SAMPLES) + "1\n"), ": b.eea is not a whole .eea recording"),
        (with_second("b.eea", "words\n"), ": b.eea, line 1: expected one number"),
    ],
    ids=["gone", "page", "corrupt", "count", "twice", "name", "huge", "short", "ragged", "text"],
)
def test_a_bad_second_archive_leaves_nothing(cohort, server, tmp_path, content, problem):
    server.files["sch.zip"] = content
    with pytest.raises(RtszError, match=f"sch.zip.*{problem}.* Nothing was kept"):
        fetch_cohort(cohort, tmp_path / "moscow")
    assert list(tmp_path.iterdir()) == []


def test_a_connection_that_breaks_off(cohort, server, tmp_path):
    server.cut_short = True
    with pytest.raises(RtszError, match=r"Cannot download .*norm\.zip"):
        fetch_cohort(cohort, tmp_path / "moscow")
    assert list(tmp_path.iterdir()) == []


def test_a_server_that_is_down_and_its_mirror(cohort, tmp_path):
    with socket.socket() as unlistening:
        unlistening.bind(("127.0.0.1", 0))
        down = replace(cohort, url=f"http://127.0.0.1:{unlistening.getsockname()[1]}")
        with pytest.raises(RtszError, match=r"norm\.zip: Connection refused\. .* --from"):
            fetch_cohort(down, tmp_path)
        assert fetch_cohort(down, tmp_path, f"{cohort.url}/").is_file()


def test_an_oversized_download_is_stopped(cohort, server, tmp_path):
    server.files["norm.zip"] = bytes(2**21)
    with pytest.raises(RtszError, match="larger than 1 MB"):
        download(f"{cohort.url}/norm.zip", tmp_path / "norm.zip", 2**20)


@pytest.mark.parametrize(
    ("name", "problem"),
    [("", "already holds a cohort"), ("cohort.csv", "no empty folder"), ("cohort.csv/x", "Cannot write")],
)
def test_a_destination_in_use_is_refused_before_any_download(cohort, server, tmp_path, name, problem):
    (tmp_path / "cohort.csv").write_text("mine")
    server.requests.clear()
    with pytest.raises(RtszError, match=problem):
        fetch_cohort(cohort, tmp_path / name)
    assert (server.requests, (tmp_path / "cohort.csv").read_text()) == ([], "mine")
