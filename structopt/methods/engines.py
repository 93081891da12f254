"""The compiled optimisers as methods. An engine only ranks: the ledger says what was found."""

import math
from collections.abc import Callable

import numpy as np

from structopt.es.box import SIGMA0
from structopt.es.engine import Engine
from structopt.es.modular import ModularEngine
from structopt.es.status import Status
from structopt.methods.ledger import Ledger
from structopt.methods.method import MISSING, Capabilities, Handover, Method, Seed, Told
from structopt.problems.variables import Variables
from structopt.values import Floats


class EngineMethod(Method):
    """Any configured engine. It knows no more of a search's place than its best point."""

    is_checked = False

    def __init__(self, engine: Engine) -> None:
        self.engine, self.tally = engine, engine.run
        engine.run.batch.target, engine.run.batch.speculative = math.nan, False

    def start(self, ledger: Ledger, seed: Seed, handover: Handover | None = None) -> None:
        self.ledger, x0 = ledger, ledger.variables.given.x0
        has_tried_x0 = ledger.evaluations == 1 and x0 is not None and (ledger.point == x0).all()
        if has_tried_x0 and not ledger.has_constraints:
            self.engine.start_with_value(seed[0], ledger.value)
        else:
            self.engine.start(*seed)

    def ask(self, most: int) -> Floats:
        return self.ledger.variables.decode(self.engine.ask())

    def tell(self, told: Told) -> None:
        # The engine counts what it offered, but the user may have evaluated more or fewer.
        run = self.engine.run
        run.evaluations = min(self.ledger.evaluations, run.budget) - len(told.values)
        self.engine.tell(told.values)

    def handover(self) -> Handover:
        box = self.engine.run.box
        scales = np.zeros(len(box.origin))
        scales[box.free] = SIGMA0 * box.scale
        return Handover(self.engine.best_point, scales)


class CMAES(EngineMethod):
    """With `hands_back` it ends where it would restart, and a further `start` is that restart."""

    supports = Capabilities(constraints=True, noise=True)
    engine: ModularEngine

    def __init__(self, engine: ModularEngine, *, hands_back: bool = False) -> None:
        super().__init__(engine)
        self.steering, self.hands_back = engine, hands_back
        self._left_at: Handover | None = None

    def start(self, ledger: Ledger, seed: Seed, handover: Handover | None = None) -> None:
        if self._left_at is None:
            super().start(ledger, seed)
        else:
            self.engine.go_on_after(ledger.evaluations)
            self._left_at = None
        if handover is not None:
            self.move(handover)

    def move(self, handover: Handover) -> None:
        centre, scales, covariance = handover
        if not self.tally.status:
            self.engine.move_search(
                centre, np.diag(scales**2) if covariance is None else covariance
            )

    def tell(self, told: Told) -> None:
        engine, restarts = self.engine, self.tally.restarts
        for row, answer in enumerate(told.answers):
            if row in told.foreign:
                engine.replace_offered(row, self.ledger.variables.encode(told.points[row]))
            elif answer is MISSING:  # it ranks last, but its direction was not seen to be bad
                engine.replace_offered(row, engine.ask()[row])
        before = self.handover() if self.hands_back else None  # a restart overwrites it
        super().tell(told)
        if before is not None and self.tally.restarts > restarts and not self.tally.status:
            self._left_at, self.tally.status = before, Status.RETURNED

    def handover(self) -> Handover:
        engine = self.engine
        return self._left_at or Handover(engine.mean, engine.deviations, engine.covariance)

    def revalue(self, anew: Callable[[Floats], Floats]) -> None:
        self.engine.revalue(anew)

    @property
    def population(self) -> int:  # type: ignore[override]
        return self.engine.state.params.offspring

    @property
    def has_restarted(self) -> bool:
        state = self.engine.state
        return state.generation == 0 and self.tally.restarts > 0 and not state.blind

    @property
    def step_size(self) -> float:
        box = self.engine.run.box
        with np.errstate(all="ignore"):
            shares = self.engine.deviations[box.free] / box.scale
            return float(np.exp(np.log(shares).mean()) / SIGMA0)


def ledger_of(engine: Engine, variables: Variables) -> Ledger:
    """Return the record of a run that an engine has made by itself, without a driver."""
    run = engine.run
    return Ledger(
        variables,
        run.budget,
        engine.best_point,
        run.batch.target,
        ending=run.status,
        value=run.best_value,
        violation=0.0 if run.best_value < math.inf else math.inf,
        evaluations=run.evaluations,
        settled=[(engine.to_user(run.settled_point), run.settled_value)] if run.converged else [],
    )
