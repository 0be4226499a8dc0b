"""Tabs, and events that the window has never heard of."""

from dataclasses import dataclass

from rtsz.dashboard.tabs import Tabs
from rtsz.dashboard.views.base import View
from tests.dashboard.samples import feedback, hop, overview, stream, wiring
from tests.sitting.samples import progress, result


@dataclass
class Blink:
    stream: str
    count: int


class BlinkView(View):
    title = "Blinks"
    events = (Blink,)

    def __init__(self, state):
        super().__init__(state, print)
        self.taken = []
        self.drawn = []

    def take(self, event):
        self.taken.append(event.count)

    def refresh(self):
        self.drawn.append(self.state.newest(Blink).count)


def offered(tabs):
    return [tabs.tabText(index) for index in range(tabs.count()) if tabs.isTabVisible(index)]


def test_a_new_view_is_handed_every_event_of_a_new_type_and_draws_the_newest_once(app, state):
    view = BlinkView(state)
    tabs = Tabs([view])
    for event in (overview(), Blink("cap", 1), hop(0), Blink("cap", 2)):
        state.take(event)
    for _ in range(3):
        tabs.front.draw_frame()
    assert (view.taken, view.drawn) == ([1, 2], [2])


def test_the_newest_event_is_the_shown_streams_and_leaves_with_it(state):
    for event in (Blink("cap", 1), Blink("other", 2), overview(stream(), stream("other"))):
        state.take(event)
    assert state.newest(Blink).count == 1
    state.take(overview(stream("other")))
    assert state.newest(Blink).count == 2
    state.take(overview())
    assert state.newest(Blink) is None


def test_an_activity_brings_its_view_forward_once_and_takes_it_away(desk):
    tabs = desk.window.tabs
    desk.show(overview(streams=(), shown=None))
    assert offered(tabs) == ["Start"]
    desk.show(overview(), hop(0))
    assert tabs.front.title == "Score"
    desk.show(progress())
    assert tabs.front.title == "Sitting"
    assert "Score" not in offered(tabs)
    desk.show(result())
    desk.state.dismiss_result()
    desk.show()
    assert tabs.front.title == "Score"
    assert "Sitting" not in offered(tabs)
    desk.show(feedback())
    assert tabs.front.title == "Feedback"
    tabs.step(1)
    desk.show(feedback())
    assert tabs.front.title == "Score"


def test_a_tab_that_comes_later_gets_room(desk):
    tabs = desk.window.tabs
    desk.show(overview(), hop(0))
    desk.show()
    before_px = tabs.width()
    desk.show(wiring())
    assert tabs.width() > before_px
