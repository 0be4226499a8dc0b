"""Graded contact, and correcting the electrodes' names."""

from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from rtsz.dashboard.contact import grade_contacts
from rtsz.dashboard.views.electrodes import ElectrodesView
from rtsz.messages.shown import Channel, Rename
from rtsz.montage.description import Overrides, SignalInfo
from rtsz.montage.resolve import resolve
from rtsz.quality.faults import FLAT, MUSCLE
from tests.dashboard.samples import hop, overview, raw_events, stream, wiring


def test_contact_is_good_fair_or_bad_with_its_cause(desk):
    hum = np.sin(2 * np.pi * 60.1 * np.arange(2500) / 250)[:, None] * np.sqrt(2) * [2, 2, 2, 30]
    hops = [
        replace(hop(index), faults=np.array([0, FLAT, MUSCLE * (index % 4 == 0), 0], np.uint8))
        for index in range(40)
    ]
    desk.show(overview(), wiring(), *raw_events(hum + 5000, 250), *hops)
    contacts = grade_contacts(desk.state.history, desk.state.raw)
    assert [(each.grade, each.cause, each.clean_share) for each in contacts.values()] == [
        ("good", "", 1),
        ("bad", "flat or railed", 0),
        ("fair", "at times muscle tension", 0.75),
        ("fair", "more mains hum than the others", 1),
    ]
    assert (contacts["O2"].hum, contacts["O2"].level) == pytest.approx((30, 7), rel=0.05)
    view = desk.bring_forward(ElectrodesView)
    assert view.head.grades == {"F3": "good", "F4": "bad", "O1": "fair", "O2": "fair"}
    desk.show(overview(stream(status="stalled")))
    assert set(view.head.grades.values()) == {None}
    assert view.table.item(0, 5).text() == ""


def test_guessed_names_are_announced_corrected_on_the_head_and_kept_as_a_profile(desk, tmp_path):
    view = desk.view(ElectrodesView)
    desk.show(overview(), wiring(), hop(0))
    assert not desk.window.guess.isVisible()
    desk.show(wiring(is_guessed=True), overview())
    assert desk.window.guess.isVisible()
    assert "Ganglion" in desk.window.guess.text()

    def click(*places):
        for place in places:
            desk.show(overview())
            desk.show(overview())
            point = view.head.point_of(view.head.electrodes.index(place)).toPoint()
            QTest.mouseClick(view.head, Qt.MouseButton.LeftButton, pos=point)

    desk.window.guess_button.click()
    click("F3", "Cz", "O1", "O2", "F4")
    assert view.isVisible()
    view.drop_button.click()
    view.save(str(tmp_path / "mine.toml"))
    view.apply_button.click()
    assert desk.sent == [Rename({0: "Cz", 1: None, 2: "O2", 3: "O1"})]
    unlabelled = SignalInfo("cap", 200, ("",) * 4, ("",) * 4)
    montage = resolve(unlabelled, Overrides(profile=str(tmp_path / "mine.toml")))[1]
    assert montage.columns == {"Cz": 0, "O2": 2, "O1": 3}
    view.save(str(tmp_path / "mine.toml" / "below a file.toml"))
    assert "Cannot write the profile" in desk.state.notice


def test_a_click_on_the_head_brings_the_electrodes_line_into_view(desk):
    channels = (*(Channel(column, None) for column in range(63)), Channel(63, "O2"))
    desk.show(overview(), replace(wiring(), labels=("",) * 64, channels=channels), hop(0, ("O2",)))
    view = desk.bring_forward(ElectrodesView)
    view.head.picked.emit(0)
    assert view.table.viewport().rect().contains(view.table.visualItemRect(view.table.item(63, 0)))
