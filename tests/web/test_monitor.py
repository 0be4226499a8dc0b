import json
import urllib.request

from rtsz.scoring.bundles.storage import load_model
from tests.displays import wait_for
from tests.live import free_port, is_listening
from tests.made_up import eeg


def test_the_page_of_a_monitor_says_what_the_likelihood_is_of_and_the_models_record(lab):
    port = free_port()
    sender = lab.sender()
    lab.monitor(web=f"127.0.0.1:{port}")
    wait_for(lambda: is_listening(port))
    sender.send(eeg(12))

    def scored_answer():
        sender.send(eeg(1)[:32])
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"http://127.0.0.1:{port}/tiles", timeout=10) as page:
            answer = json.load(page)
        return any(tile["history"] for tile in answer["tiles"]) and answer

    answer = wait_for(scored_answer)
    assert answer["scale"].startswith("Schizophrenia likelihood: how much the EEG resembles patients (1)")
    assert answer["scale"].endswith(load_model("portable").record)
    assert [tile["stream"] for tile in answer["tiles"]] == ["eeg"]
