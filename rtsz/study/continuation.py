"""`--continue-from`: takes the threshold, the bands and the arm from an earlier session."""

import logging
from pathlib import Path

from rtsz.errors import RtszError
from rtsz.feedback.carried import Carried
from rtsz.feedback.protocol import Protocol, target_of
from rtsz.sources.sessions.reader import read_session
from rtsz.study.feedback_log import PROTOCOL_FILE, read_runs
from rtsz.study.recordings import last_file

log = logging.getLogger(__name__)


def protocol_of_session(path: Path) -> str:
    """The path of the last protocol that it ran."""
    if not (found := last_file(read_session(path), PROTOCOL_FILE)):
        raise RtszError(f"Cannot continue from {path}: it holds no {PROTOCOL_FILE}. Give --protocol too.")
    return str(found)


def carry_over(path: Path, protocol: Protocol, is_blinded: bool = False) -> Carried:
    """If the new run `is_blinded`, its study decides its arm."""
    session = read_session(path)
    runs = [run for run in read_runs(session) if run.last_threshold is not None]
    if not runs or (setup := runs[-1].setup) is None or (threshold := runs[-1].last_threshold) is None:
        raise RtszError(
            f"Cannot continue from {path}: it has no training block with a threshold. Give another session."
        )
    if runs[-1].arm == "hidden" and not is_blinded:
        raise RtszError(
            f"Cannot continue from {path}: only its study knows its arm. Give the same --study and --subject."
        )
    then = (setup.target, setup.direction, setup.scale)
    now = (str(target_of(protocol)), protocol.direction, protocol.scale)
    if then != now:
        earlier, wanted = ("{} {} on the {} scale".format(*each) for each in (then, now))
        raise RtszError(
            f"Cannot continue from {path}: it trained {earlier}, and this protocol trains {wanted}, so its "
            "threshold does not fit. Give the same protocol, or leave out --continue-from."
        )
    if setup.reference != protocol.reference:
        log.warning("%s had the reference %r, so its threshold may not fit.", path, setup.reference)
    # Individual bands that rest on no peak of the person's own are looked for again.
    peak_hz = None if setup.peak_is_fallback else setup.alpha_peak_hz
    names = [name for name in protocol.bands_hz if name not in protocol.individual_bands]
    names += protocol.individual_bands if peak_hz else ()
    bands_hz = {name: setup.bands_hz[name] for name in names if name in setup.bands_hz}
    for name, edges_hz in bands_hz.items():
        if name not in protocol.individual_bands and edges_hz != protocol.bands_hz[name]:
            log.warning("The band %s is %g-%g Hz as in %s, not as in the protocol.", name, *edges_hz, path)
    log.info("Continuing from %s, with its threshold of %.4g.", path, threshold)
    # Another seed than before, or the same stretches would come again.
    new_seed = round(session.manifest.started_utc.timestamp() * 1000)
    return Carried(
        session=session.folder.resolve().name,
        threshold=threshold,
        bands_hz=bands_hz,
        alpha_peak_hz=peak_hz,
        electrodes=setup.electrodes,
        sham_seed=new_seed if runs[-1].arm == "sham" and not is_blinded else None,
        protocol=setup.protocol,
    )
