"""The example Prometheus configuration, checked by promtool against what a monitor really serves."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from tests.live import free_port, scrape_text
from tests.made_up import eeg

DEPLOY = Path(__file__).parents[2] / "deploy"

pytestmark = pytest.mark.skipif(not shutil.which("promtool"), reason="promtool is not installed")


def promtool(*arguments, text=None):
    done = subprocess.run(["promtool", *map(str, arguments)], input=text, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def alerts_for(page, expected, folder):
    """As if every scrape for two minutes had been this one, with its counters growing."""
    series = [line.rsplit(" ", 1) for line in page.splitlines() if line.startswith("rtsz_")]
    inputs = [
        {"series": name, "values": f"{float(value):f}+{float(value) * ('_bucket' in name):f}x24"}
        for name, value in series
    ]
    check = {"expr": 'count by (alertname) (ALERTS{alertstate="firing"})', "eval_time": "2m"}
    check["exp_samples"] = [{"labels": f'{{alertname="{name}"}}', "value": 1} for name in expected]
    test = {"interval": "5s", "input_series": inputs, "promql_expr_test": [check]}
    (folder / "test.yml").write_text(
        json.dumps({"rule_files": [str(DEPLOY / "alerts.yml")], "evaluation_interval": "5s", "tests": [test]})
    )
    promtool("test", "rules", folder / "test.yml")


def test_the_configuration_is_valid():
    promtool("check", "config", DEPLOY / "prometheus.yml")


def test_each_alert_fires_on_a_real_scrape_of_its_fault(lab, tmp_path):
    port, sender = free_port(), lab.sender()
    monitor = lab.monitor({"fresh_s": 1e6}, metrics=f"127.0.0.1:{port}")
    sender.send(np.zeros_like(eeg(12)))
    monitor.scores(48)
    poor = scrape_text(port)
    promtool("check", "metrics", text=poor)
    without_latency = "\n".join(line for line in poor.splitlines() if "latency" not in line)
    alerts_for(without_latency, ["RtszPoorSignal"], tmp_path)

    late = monitor.scores(48)[-1]
    late.latency_ms = 900
    monitor.service.emit(late)
    sender.close()
    monitor.until(lambda: monitor.statuses[-1] == "searching")
    alerts_for(scrape_text(port), ["RtszStreamStalled", "RtszLateScores"], tmp_path)


def test_a_stream_that_ends_under_all_sets_off_the_alert(lab, tmp_path):
    port, sender = free_port(), lab.sender()
    monitor = lab.monitor({"let_go_s": 0.1}, all=True, metrics=f"127.0.0.1:{port}")
    monitor.until(lambda: "live" in monitor.statuses)
    sender.close()
    monitor.until(lambda: monitor.statuses[-1] == "offline")
    alerts_for(scrape_text(port), ["RtszStreamStalled"], tmp_path)
