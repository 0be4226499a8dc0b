from rtsz.web.tiles import Tiles
from tests.dashboard.samples import hop


def test_the_history_of_the_last_person_goes_when_the_signal_starts_anew():
    tiles = Tiles()
    for index in (*range(40), *range(8)):
        tiles.take(hop(index).score, 1.0, 2.0)
    (tile,) = tiles.to_message(1.0, 0.0)
    assert len(tile["history"]) == 2
    assert tile["begun_s"] == hop(0).score.utc.timestamp()
