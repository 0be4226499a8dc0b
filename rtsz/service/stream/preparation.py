"""Makes what a stream needs for a plan. That may block, so this alone runs outside the scoring thread."""

from dataclasses import dataclass, replace

from rtsz.montage.resolve import resolve
from rtsz.pipeline.pipeline import Pipeline
from rtsz.service.activities import registry
from rtsz.service.activities.base import Activity, Connection, Context
from rtsz.service.plan import Plan
from rtsz.service.run_state import RunState, StreamState


@dataclass(frozen=True)
class Prepared:
    """What changes for one stream. Nothing in it has started, so it may be thrown away."""

    context: Context
    pipeline: Pipeline | None  # None: the present one goes on
    activities: dict[type[Activity], Activity | None]  # only the kinds that change; None ends one


def prepare_connection(
    plan: Plan, connection: Connection, state: StreamState, run_state: RunState
) -> Prepared:
    overrides = plan.settings.overrides
    if corrected := plan.corrected(state.name, connection.described):
        overrides = replace(overrides, channels=(), rename=(), profile=None)  # it has been through these
    info, montage = resolve(corrected or connection.described, overrides)
    context = Context(plan, connection, replace(info, name=state.name), montage, state, run_state)
    pipeline = Pipeline(context.info, montage, plan.models, live=True)
    return Prepared(context, pipeline, {kind: _make(kind, context) for kind in registry.ACTIVITIES})


def prepare_change(plan: Plan, old: Context) -> Prepared:
    name = old.state.name
    if plan.scoring_basis(name) != old.plan.scoring_basis(name):
        return prepare_connection(plan, old.connection, old.state, old.run_state)
    context = replace(old, plan=plan)
    changed = [kind for kind in registry.ACTIVITIES if kind.basis(plan, name) != kind.basis(old.plan, name)]
    return Prepared(context, None, {kind: _make(kind, context) for kind in changed})


def _make(kind: type[Activity], context: Context) -> Activity | None:
    return None if kind.basis(context.plan, context.state.name) is None else kind(context)
