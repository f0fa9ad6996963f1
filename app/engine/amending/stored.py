"""A run as the store has it, and changing one that no engine holds."""

from dataclasses import dataclass, replace

from cellbench.app.engine.amending.carrying import Carried, Outcome, carry
from cellbench.app.engine.amending.draft import Draft, make_draft
from cellbench.app.engine.checkpoint import Checkpoint
from cellbench.app.engine.orders import Amend
from cellbench.app.engine.plan import RunPlan, standing_plan
from cellbench.app.engine.protocol.program import Protocol
from cellbench.app.engine.request import RunRequest
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.db.store.reader import StoreReader
from cellbench.db.store.records import Status
from cellbench.db.store.store import Store
from cellbench.estimation.core.errors import InputError


@dataclass(frozen=True)
class StoredRun:
    session: int
    status: Status
    plan: RunPlan
    protocol: Protocol
    saved: Checkpoint
    envelope: Envelope

    def require_open(self) -> None:
        if not (self.status.is_live or self.status.can_resume):
            raise InputError(f"Session {self.session} is {self.status}, and cannot be changed.")

    def carried(self, draft: Draft) -> Carried:
        saved = self.saved
        return carry(draft, saved.sequencer, self.envelope, saved.time_s, saved.revision)


def read_run(store: StoreReader, session: int, request: RunRequest) -> StoredRun:
    status = store.session(session).status
    plan, saved = standing_plan(store, session, request)
    if saved is None:
        raise InputError(f"Session {session} has not stored where its run stands.")
    assert plan.protocol is not None
    envelope = Envelope(plan.cell, plan.bench, plan.request.sample_rate_Hz)
    return StoredRun(session, status, plan, plan.protocol, saved, envelope)


def amend_stored(store: Store, session: int, order: Amend) -> tuple[Outcome, Status]:
    """It holds the session meanwhile, so that no resume begins from what it replaces."""
    with store.continue_run(session) as writer:
        run = read_run(store, session, RunRequest())
        carried, saved = run.carried(make_draft(run.protocol, order, run.envelope)), run.saved
        if (tally := saved.sequencer.step) and carried.position.step is None:
            for step in store.steps(session):
                # One that a crash left open.
                if step.number == saved.sequencer.step_number and step.end_s is None:
                    closed = replace(step, end_s=saved.time_s, end_reason=carried.step_ends_as)
                    writer.set_step(
                        replace(closed, charge_Ah=tally.charge_Ah, energy_Wh=tally.energy_Wh)
                    )
        if carried.revision:
            writer.add_revision(carried.revision)
        for result in carried.results:
            writer.add_result(result)
        writer.add_event(saved.time_s, "revised", carried.summary)
        revised = replace(saved, sequencer=carried.position, revision=carried.outcome.revision)
        writer.set_checkpoint(revised.to_json())
        writer.commit()
    return carried.outcome, run.status
