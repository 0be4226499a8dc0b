"""Which streams to follow, without LSL."""

from dataclasses import replace

from rtsz.service.following.choice import Follow, Followed, LetGo, Reconnect, choose, distinct_name
from rtsz.sources.lsl.discovery import Sighting
from tests.made_up import info_of


def seen(name, source_id, uid="1"):
    return Sighting(replace(info_of(), name=name, source_id=source_id), source_id + uid, "host", False, None)


LEFT, RIGHT = seen("twin", "left"), seen("twin", "right")


def test_the_only_stream_is_followed_and_two_are_never_chosen_between():
    assert choose([], [LEFT], follow_all=False) == [Follow(LEFT, "twin")]
    [undecided] = choose([], [LEFT, RIGHT], follow_all=False)
    assert "2 streams are EEG" in str(undecided.error)


def test_a_stream_returns_to_its_own_follower_and_is_not_followed_twice():
    back = seen("twin", "right", uid="2")
    followed = [Followed("twin", None, LEFT), Followed("twin@right", None, RIGHT)]
    assert choose(followed, [back], follow_all=True) == [Reconnect("twin@right", back)]


def test_all_lets_go_of_what_is_long_gone_and_takes_up_what_is_new():
    followed = [Followed("twin", None, LEFT, is_long_gone=True)]
    assert choose(followed, [RIGHT], follow_all=True) == [LetGo("twin"), Follow(RIGHT, None)]
    assert choose(followed, [], follow_all=False) == []


def test_a_stream_awaited_by_its_source_id_goes_by_its_name():
    assert choose([Followed("left", "left")], [LEFT, RIGHT], False) == [LetGo("left"), Follow(LEFT, "left")]


def test_a_taken_name_gains_the_source_id_or_a_number():
    assert distinct_name("twin", [RIGHT], []) == "twin"
    assert distinct_name("twin", [RIGHT], ["twin"]) == "twin@right"
    assert distinct_name("twin", [RIGHT], ["twin", "twin@right"]) == "twin@2"
