from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from rtsz.dashboard.person import PersonDialog
from rtsz.dashboard.views.sitting import ResultView
from rtsz.messages.commands import NextPerson, Record, Subject
from tests.dashboard.samples import feedback, hop, overview
from tests.sitting.samples import result
from tests.study.helpers import attend


def test_record_asks_who_it_is_and_offers_what_the_study_knows(desk, tmp_path):
    attend(tmp_path, "P09", age=31, group="control")
    desk.show(overview(study=str(tmp_path)), hop(0))
    desk.window.toolbar.record_button.click()
    dialog = desk.view(PersonDialog)
    fields = dialog.fields

    def texts():
        return [field.text() for field in fields.values()]

    assert (desk.sent, texts()) == ([], ["P10", "1", "", "", "", ""])
    fields["note"].setText("tired")
    fields["subject"].setText("p09")
    assert texts() == ["p09", "1", "31", "", "control", "tired"]
    fields["subject"].setText("P11")
    fields["age"].setText("1987")
    QTest.keyClick(dialog, Qt.Key.Key_Return)
    assert (desk.sent, "120" in dialog.problem.text()) == ([], True)
    fields["age"].setText("7,5")
    QTest.keyClick(dialog, Qt.Key.Key_Return)
    assert desk.sent == [Subject("P11", 1, 7.5, note="tired", then=Record(True))]


def test_the_next_person_sees_nothing_of_the_last(desk, state):
    desk.show(
        overview(study="pilot", person=Subject("P01", 2)), hop(0), feedback(), result(stream=hop(0).stream)
    )
    desk.bring_forward(ResultView)
    assert "Result for P01, visit 2" in desk.texts()
    desk.window.person.next_button.click()
    assert desk.sent == [NextPerson()]
    desk.show(overview(study="pilot", person_count=1))
    assert not any("P01" in text for text in desk.texts())
    assert (state.history, state.result, state.last_feedback, state.newest(type(feedback()))) == (None,) * 4
