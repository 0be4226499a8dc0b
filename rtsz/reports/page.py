"""Fills a template and writes it as one self-contained page."""

from importlib.metadata import version
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from rtsz.errors import RtszError, explaining
from rtsz.files.staging import check_writable, staged
from rtsz.files.text import peek_text, printable
from rtsz.messages.public import NOTICE

_HEAD_BYTES = 256
_HTML_STARTS = ("<!doctype html", "<html")


def check_report_path(path: Path) -> None:
    """Call before long work: it raises what `write_page` would, and leaves nothing behind."""
    with explaining(f"Cannot write the report to {path}"):
        _refuse_other_files(path)
        check_writable(path)


def write_page(template: str, path: Path, **context: object) -> None:
    """`template` extends base.html. An older page stays whole until the new one replaces it."""
    environment = Environment(
        loader=PackageLoader("rtsz.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_as_text,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template(template).render(notice=NOTICE, version=version("rtsz"), **context)
    with explaining(f"Cannot write the report to {path}"):
        _refuse_other_files(path)
        with staged(path) as draft:
            draft.write_bytes(page.encode(errors="replace"))


def _as_text(value: object) -> object:
    """Markup, which macros return, is a subclass of str and passes as it is."""
    return printable(value) if type(value) is str else value


def _refuse_other_files(path: Path) -> None:
    """A slip such as `--report cohort.csv` must not cost the user a file."""
    if not path.exists():
        return
    if not path.is_file():
        found = "a folder" if path.is_dir() else "no regular file"
        raise RtszError(f"Cannot write the report: {path} is {found}. Give a file name, such as report.html.")
    with path.open("rb") as file:
        head = peek_text(file.read(_HEAD_BYTES))
    if head and not head.lstrip().lower().startswith(_HTML_STARTS):
        raise RtszError(f"Cannot write the report: {path} exists and is no HTML page. Give another name.")
