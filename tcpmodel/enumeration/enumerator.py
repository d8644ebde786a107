"""All solutions of a problem: by blocks, by supports, in floating point and then exactly."""

from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from itertools import chain
from math import prod

import numpy as np

from tcpmodel.algebra.budget import OutOfBudget, Undecided
from tcpmodel.enumeration import game_cells, vertices
from tcpmodel.enumeration.box_chart import BoxChart, StandardForm, shifted_terms
from tcpmodel.enumeration.candidates import Enumeration
from tcpmodel.enumeration.chart import Chart
from tcpmodel.enumeration.cone_faces import ConeFaces
from tcpmodel.enumeration.deciding import Decider
from tcpmodel.enumeration.eigen_chart import EigenChart, eigen_chart
from tcpmodel.enumeration.exact import EigenvaluesOnly
from tcpmodel.enumeration.game_chart import GameChart
from tcpmodel.enumeration.numeric import Finding, Knowledge, examine
from tcpmodel.problems import Model
from tcpmodel.problems.game_part import GamePart
from tcpmodel.progress import Advance, progress
from tcpmodel.verification.roundoff import ROUNDOFF
from tcpsolvers import Array, Clock, dots, interruptible, paced
from tcpsolvers.deadlines import FREE_TERMS

MAX_BLOCK_SIZE = 100  # A block of n variables has up to 2^n supports.
MAX_SOLUTIONS = 100_000  # This bounds the memory used when the blocks' solutions are combined.
BLOCK_COST = 50  # the fixed cost of a block, in paths
# An LCP with over FEW_VARIABLES variables and at most FEW_SUPPORTS supports is settled sooner
# support by support than by listing its vertices.
FEW_VARIABLES, FEW_SUPPORTS = 12, 256
FIRST_STAGE = 3_000  # The first stage has about so many paths, and each later one twice as many.
FACE_COST = 100  # the cost of one face of a cone, in paths


@dataclass(frozen=True)
class Effort:
    """How much work may be spent. It counts no seconds, so a seed fixes the outcome."""

    terms: int
    supports: int
    paths: int
    operations: int  # for each of the Decider's methods, such as exact algebra or subdivision


THOROUGH = Effort(terms=500_000, supports=2**18, paths=1_000_000, operations=20_000_000)
CHEAP = Effort(terms=20_000, supports=2**12, paths=5_000, operations=1_000_000)


class Enumerator:
    """Lists the solutions of a model within an `Effort`, and counts the work done."""

    def __init__(
        self, effort: Effort, clock: Clock, seed: int, executor: Executor | None = None
    ) -> None:
        self.effort, self.clock, self.executor = effort, clock, executor
        self.rng = np.random.default_rng(seed)
        self.supports = self.paths = self.faces = self._spent = 0
        self.decider = Decider(effort.operations, clock, seed)
        self._only: EigenvaluesOnly | None = None

    def all_solutions(self, model: Model) -> Enumeration:
        """Return the model's solutions, with what is known about whether they are all.

        At the time limit or the end of the effort, it returns those found so far and records why
        the list is open.
        """
        return _for_the_user(model, self._by_blocks(model, self._all_of_chart))

    def all_eigenvalues(self, model: Model) -> Enumeration:
        """Return at least one pair for each eigenvalue. A `continuum` is one of eigenvalues.

        Later calls on this enumerator also look for eigenvalues only.
        """
        assert model.eigen is not None
        self._only = EigenvaluesOnly(on_sphere=bool(model.eigen.degree_difference), known=[])
        return self.all_solutions(model)

    def sparsest_solutions(self, model: Model) -> Enumeration:
        """Return the sparsest solutions found. Their `knowledge` covers the smaller supports."""
        return _for_the_user(model, self._by_blocks(model, self._sparsest_of_chart))

    def account(self, knowledge: Knowledge) -> str:
        """Return a description, for the user, of how a finished enumeration was reached."""
        means = self.decider.means_used()
        if self.decider.whole_game.settled:
            return "Each support is settled by dominance, or by subdivision in real space."
        if self.faces:
            return (
                f"Each of the cone's {self.faces:,} faces is settled, by {' or by '.join(means)}."
            )
        if not self.supports and self.decider.vertices.settled:
            return "Exact arithmetic has examined the vertices of the feasible set."
        if not self.supports:
            return "The signs of the coefficients rule out every support."
        work = f"Supports examined: {self.supports:,}; complex roots counted: {self.paths:,}."
        if knowledge == Knowledge.NUMERICAL:
            return f"{work} Every path is accounted for, but not every end is proved."
        listed = ", or by ".join(["disjoint interval enclosures", *means])
        return f"{work} Each support is settled by {listed}."

    def _by_blocks(self, model: Model, of_chart: Callable[[Chart], Enumeration]) -> Enumeration:
        """Check the size limits, and enumerate by the method that suits the model.

        `of_chart` enumerates one chart: the whole model's, or that of one independent block.
        """
        whole = Enumeration.empty(model.size)
        if model.F.cost > self.effort.terms:
            terms = f"{model.F.cost:,} terms, over the limit of {self.effort.terms:,}"
            return whole.leave_open(f"the problem has {terms}")
        if not model.F.has_monomials():
            return whole.leave_open("enumeration needs polynomials")
        with interruptible(self.clock):
            large = model.size > MAX_BLOCK_SIZE
            if large and (size := max(map(len, model.F.terms.blocks()))) > MAX_BLOCK_SIZE:
                variables = f"{size:,} variables, over the limit of {MAX_BLOCK_SIZE}"
                return whole.leave_open(f"a block has {variables}")
            if model.game:
                found = self._of_whole_game(model, model.game)
                return found or of_chart(GameChart(model, model.game, self.rng))
            if _has_faces_of_a_cone(model):
                return _with_twins(model, self._of_cone(ConeFaces(model, self.rng)))
            if model.eigen:
                return _with_twins(model, of_chart(eigen_chart(model, model.eigen, self.rng)))
            if shifted_terms(model) > self.effort.terms:
                many = f"more than {self.effort.terms:,} terms"
                return whole.leave_open(f"measured from its bounds, the problem has {many}")
            return self._of_box(StandardForm.of(model), of_chart)
        return whole.leave_open(self._why_stopped())

    def _of_whole_game(self, model: Model, game: GamePart) -> Enumeration | None:
        """Return all equilibria by vertices or by subdivision, or None if neither decides."""
        with suppress(Undecided):
            if game.players == 2:
                return self.decider.vertices.attempt(partial(vertices.of_game, model, game))
            if game_cells.suits(game):
                work = partial(game_cells.equilibria, model, game, self.decider.rng)
                return Enumeration.of_proved(self.decider.whole_game.attempt(work))
        return None

    def _all_of_chart(self, chart: Chart) -> Enumeration:
        """Return all solutions of a chart: support by support, or for an LCP by its vertices."""
        if not (isinstance(chart, BoxChart) and chart.is_lcp):
            return self._of_chart(chart)
        found, work = None, partial(vertices.of_lcp, chart.affine)
        if chart.n > FEW_VARIABLES and chart.supports(FEW_SUPPORTS, self.clock) is not None:
            found = self._of_chart(chart)
            if found.knowledge == Knowledge.PROVED and not found.continuum:
                return found
        with suppress(Undecided):
            return self.decider.vertices.attempt(work)
        return found or self._of_chart(chart)

    def _of_box(self, form: StandardForm, of_chart: Callable[[Chart], Enumeration]) -> Enumeration:
        """Enumerate each independent block of a box problem, and combine the results.

        Each choice of one solution from every block is a solution.

        If there are too many combinations, only some are listed and the result is marked as open.
        """
        whole, parts = Enumeration.empty(len(form.origin)), []
        blocks = sorted(form.blocks(), key=len)
        for block in blocks:
            part = of_chart(form.chart(block, self.rng))
            if not len(part.points) and part.knowledge > Knowledge.OPEN:
                return replace(Enumeration.empty(len(form.origin)), knowledge=part.knowledge)
            whole.absorb(part)
            parts.append(part)
            if not len(part.points) and (self.clock.expired() or self._overspent(0)):
                return replace(whole, continuum=False)
        if whole.continuum and not all(part.proved.any() for part in parts):
            whole.continuum = False
            whole.leave_open("one block has a continuum, and another may have no solution")
        most = min(MAX_SOLUTIONS, 100 * MAX_SOLUTIONS // len(form.rows))
        counts = [len(part.points) for part in parts]
        if prod(counts) > most:
            whole.leave_open(f"the blocks combine to more than {most:,} solutions")
        rest, columns = np.arange(min(most, prod(counts))), []
        whole.proved = np.ones(len(rest), bool)
        for part in parts:
            rest, choice = np.divmod(rest, max(1, len(part.points)))
            columns.append(part.points[choice])
            whole.proved &= part.proved[choice]
        whole.points = form.recover(np.hstack(columns)[:, np.argsort(np.concatenate(blocks))])
        return whole

    def _of_cone(self, faces: ConeFaces) -> Enumeration:
        """Return the solutions on all faces of a cone, by exact algebra or subdivision.

        Too many faces, an undecided face or the time limit leave the result marked as open.
        """
        whole, parts = Enumeration.empty(faces.model.core.size), []
        if self._overspent(FACE_COST * faces.count):
            return whole.leave_open(
                f"the cone has more than {self.effort.paths // FACE_COST:,} faces"
            )
        done = False
        with interruptible(self.clock), progress("faces", faces.count) as advance:
            for face in paced(faces, FREE_TERMS):
                self.faces += 1
                try:
                    points, finite = self.decider.solve(face, self._only)
                except Undecided as cause:
                    whole.leave_open(f"on a face of the cone, {cause}")
                else:
                    parts.append(faces.recover(face, points))
                    if not finite:
                        whole.note_samples()
                    # With a free block, a later pair for the same λ may bring its twin, -λ.
                    if not faces.cone.free.any():
                        self._remember(parts[-1], faces.unit)
                advance(1)
            done = True
        if not done:
            whole.leave_open(self._why_stopped())
        whole.points = np.concatenate([whole.points, *parts])
        whole.proved = np.ones(len(whole.points), bool)
        return whole

    def _remember(self, pairs: Array, unit: Fraction) -> None:
        """Record these pairs' eigenvalues as known, if only eigenvalues are wanted."""
        if self._only is not None:
            self._only.known.extend((pairs[:, -1] / float(unit)).tolist())

    def _sparsest_of_chart(self, chart: Chart) -> Enumeration:
        """Try the supports by rising size, until one size has solutions or stays undecided."""
        smaller = self._of_chart(chart, 0)
        for size in range(1, chart.n + 1):
            if len(smaller.points) or smaller.knowledge == Knowledge.OPEN:
                break
            level = self._of_chart(chart, size)
            smaller.points, smaller.proved = level.points, level.proved
            if not len(level.points):
                smaller.absorb(level)
        return smaller

    def _overspent(self, paths: int) -> bool:
        """Return whether one more block with so many paths would exceed the effort allowed."""
        return self._spent + paths + BLOCK_COST > self.effort.paths

    def _why_stopped(self) -> str:
        """Return a clause for the user that blames an interrupt, or else the time limit."""
        return "the run was interrupted" if self.clock.interrupted else "the time limit was reached"

    def _of_chart(self, chart: Chart, size: int | None = None) -> Enumeration:
        """Return the solutions on a chart's supports, or only on those of a given `size`.

        If the supports are too many or time runs out, the result is marked as open and has only the
        points found so far. The work is added to this enumerator's counts.
        """
        enumeration = Enumeration.empty(chart.recover(np.empty((0, chart.size))).shape[1])
        supports = chart.supports(self.effort.supports, self.clock, size)
        if supports is None:
            many = f"there are more than {self.effort.supports:,} supports"
            return enumeration.leave_open(self._why_stopped() if self.clock.expired() else many)
        supports = supports[np.argsort(supports.sum(axis=1), kind="stable")]
        paths = sum(map(chart.root_count, paced(supports)))
        if self._overspent(paths):
            work = f"{self.paths + paths:,} paths or {self.supports + len(supports):,} supports"
            return enumeration.leave_open(
                f"{work} are over the limit of {self.effort.paths:,} paths"
            )
        self._spent += paths + BLOCK_COST
        self.supports, self.paths = self.supports + len(supports), self.paths + paths

        findings: dict[bytes, Finding] = {}
        settled = False
        with interruptible(self.clock):
            with progress(f"{paths:,} paths", paths) as advance:
                is_given_up = self._examine(chart, supports, findings, advance)
            if is_given_up:
                skipped = len(supports) - len(findings)
                reason = "the larger supports were skipped, as a smaller one could not be settled"
                enumeration.leave_open(reason, skipped)
            if is_given_up or len(findings) == len(supports):
                self._settle(chart, findings, enumeration)
                settled = True
        if self.clock.expired() or not settled:
            proved = sum(finding.knowledge == Knowledge.PROVED for finding in findings.values())
            enumeration.leave_open(self._why_stopped(), max(1, len(supports) - proved))
        with np.errstate(all="ignore"):
            points = [np.empty((0, chart.size)), *(f.points for f in findings.values())]
            enumeration.points = chart.recover(np.concatenate(points))
        proofs = (f.knowledge == Knowledge.PROVED for f in findings.values() for _ in f.points)
        enumeration.proved = np.fromiter(proofs, bool)
        return enumeration

    def _examine(
        self, chart: Chart, supports: Array, findings: dict[bytes, Finding], advance: Advance
    ) -> bool:
        """Track the paths of the supports, and put what is found of each into `findings`.

        One support that cannot be settled leaves the whole list open. So without a time limit, a
        long enumeration goes in stages, and is given up after a stage that has such a support.
        Return whether it was given up.
        """
        paths = np.cumsum([chart.root_count(support) for support in paced(supports)])
        stages = [supports]
        if len(supports) and paths[-1] > 2 * FIRST_STAGE and self.clock.limit == np.inf:
            numbers = np.log2(1 + paths / FIRST_STAGE).astype(int)
            stages = np.split(supports, np.flatnonzero(np.diff(numbers)) + 1)
        for number, stage in enumerate(stages, 1):
            for finding in examine(chart, stage, self.clock, self.executor, advance):
                findings[finding.support.tobytes()] = finding
            if number < len(stages) and not self._settle_open_ones(chart, stage, findings):
                return not self.clock.expired()
        return False

    def _settle_open_ones(self, chart: Chart, stage: Array, findings: dict[bytes, Finding]) -> bool:
        """Settle the supports of a stage that floating point left open. Return whether all were."""
        own = [findings[key] for support in stage if (key := support.tobytes()) in findings]
        for finding in own:
            if finding.knowledge == Knowledge.PROVED:
                self._remember_roots(chart, finding.points)
        for finding in own:
            if finding.knowledge == Knowledge.OPEN and not chart.rules_out(finding.support):
                try:
                    points, is_finite = self.decider.solve(chart.face(finding.support), self._only)
                except Undecided:
                    return False
                if is_finite:
                    settled = replace(finding, knowledge=Knowledge.PROVED, points=points)
                    findings[finding.support.tobytes()] = settled
        return True

    def _remember_roots(self, chart: Chart, points: Array) -> None:
        """Record the eigenvalues at these points as known, if the chart is an eigenproblem's."""
        if isinstance(chart, EigenChart):
            self._remember(chart.recover(points), chart.unit)

    def _settle(
        self, chart: Chart, findings: dict[bytes, Finding], enumeration: Enumeration
    ) -> None:
        """Apply exact algebra or subdivision to the supports that floating point left unproved.

        The open supports come first. `findings` and `enumeration` are updated in place.

        It stops early, without an error, when the clock expires.
        """
        flaws = np.array([flaw for finding in findings.values() for flaw in finding.flaws])
        unproved = [f for f in findings.values() if f.knowledge < Knowledge.PROVED]
        unproved.sort(key=lambda finding: (finding.knowledge, finding.support.sum()))
        queue = chain(
            ((support, Knowledge.OPEN) for support in chart.supports_in_doubt(flaws)),
            ((finding.support, finding.knowledge) for finding in unproved),
        )
        seen = set()
        for finding in findings.values() if unproved else ():
            if finding.knowledge == Knowledge.PROVED:
                self._remember_roots(chart, finding.points)
        for support, known in queue:
            key = support.tobytes()
            if self.clock.expired():
                return
            if key in seen or (known > Knowledge.OPEN and enumeration.knowledge < Knowledge.PROVED):
                continue
            seen.add(key)
            if chart.rules_out(support):
                findings.pop(key, None)
                continue
            try:
                points, finite = self.decider.solve(chart.face(support), self._only)
            except Undecided as cause:
                enumeration.knowledge = min(enumeration.knowledge, known)
                unaccounted = known == Knowledge.OPEN or not isinstance(cause, OutOfBudget)
                if unaccounted and not self.clock.expired():
                    enumeration.leave_open(f"floating point leaves a support open, and {cause}")
            else:
                findings[key] = Finding(support, Knowledge.PROVED, points, [])
                if not finite:
                    enumeration.note_samples()
                self._remember_roots(chart, points)


def _has_faces_of_a_cone(model: Model) -> bool:
    """Return whether the model's cone must be enumerated face by face, as no chart covers it.

    An eigenproblem's chart is for the orthant or for all of space, and a TCP's for any box.
    """
    cone = model.cone
    if cone is None or cone.is_orthant or cone.free.all():
        return False
    return bool(model.eigen or cone.second_order)


def _with_twins(model: Model, found: Enumeration) -> Enumeration:
    """Add the pair (-x, -λ) where it is a distinct solution, and convert to the model's points.

    Of x and -x in the free blocks, only one has been found. A Z-eigenvalue of odd order changes its
    sign with x, so unless it is 0 the other makes a pair of its own.

    `found` is changed in place and returned.
    """
    eigen, z = model.eigen, found.points
    if eigen and eigen.degree_difference % 2 and len(z):
        x = z[:, :-1]
        twinned = ~x[:, ~eigen.cone.free].any(axis=1)
        twinned &= np.abs(z[:, -1]) > ROUNDOFF * dots(np.abs(x), eigen.coefficients[0].T.sizes(x))
        z = np.vstack([z, -z[twinned]])
        found.proved = np.append(found.proved, found.proved[twinned])
    found.points = model.lifted(z) if len(z) else np.empty((0, model.size))
    return found


def _for_the_user(model: Model, found: Enumeration) -> Enumeration:
    """Withdraw what has been proved of the model's numbers, but may not hold for the user's.

    `found` is changed in place and returned.
    """
    if not model.is_exact:
        found.continuum = False
        found.proved[:] = False
        return found.leave_open("the value of a formula had to be rounded, so nothing is proved")
    if found.continuum and model.hard_bounds:
        is_bounded = found.is_extreme and not found.unbounded
        if not (is_bounded and _are_clearly_inside(model, found.points)):
            found.continuum = False
            found.leave_open("the conditions have a continuum, which a Var's own bounds may cut")
    return found


def _are_clearly_inside(model: Model, points: Array) -> bool:
    """Return whether no rounding can have hidden that a point breaks a bound of the region."""
    region, domain = model.region, model.domain
    margin = ROUNDOFF * np.maximum(np.abs(points), model.scaling.variables)
    above = (region.lower == domain.lower) | (points - margin > region.lower)
    below = (region.upper == domain.upper) | (points + margin < region.upper)
    return bool((above & below).all())
