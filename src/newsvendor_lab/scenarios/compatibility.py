"""What works with what. Every refusal of a combination, and every withheld figure, comes from this table.

It has five parts: what no scenario may have, groups of features, the analyses that refuse a scenario, the
figures that are withheld from one, and the options of a fit. `features.py` defines the features' names.

An analysis lists the features that it supports. Any other is refused, so a new feature works nowhere until
somebody has listed it. The manual's page on this is written by `scripts/write_compatibility.py`.

Other checks stay with the code that needs them: the range of one value, a limit on the size of a job, an
argument that a call lacks, and a figure that does not exist, such as a learner's order in theory.
"""

from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from ..agents.policies.external import NO_ORDERS
from ..agents.suppliers.policies import NO_TERMS
from ..errors import InputError
from ..parts.settings import KeyProblem
from .features import FEATURES, NAMED, stated_at
from .tables import MOST_FINE_SEASONS, Tables

# 1. In any scenario.

_ASKED_AGAIN = "the model would have to be asked again at every price"
_ONE_ORDER = "her preference frames one season's order at the stated prices"
_ONLY_COSTS = "an order only costs in its own season, so it would learn to order nothing"
_AT_LIST_PRICE = "she judges both orders at the list price, as if nothing else were decided"
_OTHER_LEARNERS = (
    "it learns from one outcome at a time, and its preference ranks whole gambles; "
    "use sample_average, kaplan_meier or fictitious_play"
)
#: What no scenario may have, and why.
REFUSED = [
    ("outcome learner", _OTHER_LEARNERS),
    ("held model", "it holds a language model, which must itself be her policy or her system"),
    ("change between orders", "in that season earlier orders stand, by market.standing_orders"),
    ("later logit", "logit must be the first in the list"),
    ("supplier's framing", "the preference frames a retailer's prices and stock, not his"),
]
#: Two features that cannot go together, and why.
CONFLICTS = [
    ("own cost", "supplier", "she pays his wholesale price"),
    ("own demand", "one market", "the retailers share one demand"),
    ("needs demand", "unseen lost sales", "it must see lost sales"),
    ("learnt decision", "unseen lost sales", "what another answer would have brought turns on lost sales"),
    ("season's payoff", "lead time", _ONLY_COSTS),
    ("trust", "unseen lost sales", "she must see lost sales to judge both orders"),
    ("trust", "further decision", _AT_LIST_PRICE),
    ("trust", "carried stock", "she judges both orders as if nothing were in stock"),
    ("needs rivals", "hidden rivals", "it must see its rivals"),
    ("mixed seats", "neighbours", "subjects can change places only if the places are alike"),
    ("mixed seats", "unlike seats", "subjects can change places only if the places are alike"),
    ("mixed seats", "sequence by seat", "list one demand a season for everybody"),
    ("framing", "further decision", _ONE_ORDER),
    ("framing", "carried stock", _ONE_ORDER),
    ("framing", "own rule", "her preference needs prices that no rule can change"),
    ("pricing", "undivided demand", "a price moves her own demand, and here she has none"),
    ("carried stock", "second stock", "only one rule can keep her leftovers"),
    ("carried stock", "returns", "a leftover cannot be both kept and returned"),
    ("carried stock", "cohort", "her stock cannot follow her from market to market"),
    ("carried stock", "standing orders", "an order must follow her stock from season to season"),
    ("order menu", "long menu", "theory tries every profile; shorten the menu"),
    ("order menu", "carried stock", "an order must follow her stock from season to season"),
    ("order menu", "further decision", "theory cannot search a menu and another decision together"),
    ("forgone payoffs", "telling payoffs", "what another order would have earned tells her of their stock"),
    ("forgone payoffs", "carried stock", "an order also earns in later seasons"),
    ("rare feedback", "carried stock", "her stock would tell her what she sold"),
    ("rare feedback", "loyalty", "her customer base would tell her whom she turned away"),
    ("hidden_parameter", "cohort", "the value is drawn for each market, and subjects move between them"),
    ("hidden_parameter", "listed demand", "the rule would change the listed demands"),
    ("redrawn demand", "second redrawing", "only one rule can draw demand anew"),
    ("redrawn demand", "earlier rule", "it draws demand anew, so list it before any that acts before orders"),
    ("learning supplier", "supplier's gamble preference", "he learns from one outcome at a time"),
    ("repeated price", "standing offer", "he means to ask the same price in every season anyway"),
    ("empirical supplier", "supplier's belief", "he simulates demand as it really is"),
    ("empirical supplier", "logit price", "he tries too few prices to give each its probability"),
    ("empirical supplier", "ordering model", _ASKED_AGAIN),
    ("empirical supplier", "long run", "he would play all the seasons again at every price"),
    ("empirical supplier", "external retailer", "he cannot simulate orders that come from outside"),
    ("empirical supplier", "external system", "he cannot simulate orders that come from outside"),
]
#: A feature, another that it cannot do without, and why.
NEEDS = [
    ("social preference", "supplier", "her preference compares her profit with his"),
    ("supplier's decision", "supplier", "there is nobody to ask"),
    ("logit price", "strategic supplier", "no other has an expected utility of each price"),
    ("random split", "duopoly", "it splits the market in two"),
    ("loyalty", "several retailers", "the customers need a rival to move to"),
    ("loyalty", "own customers", "she has no customer base to lose"),
]

# 2. Groups of features. The sign | joins them.

ALLOCATIONS = {"rivals", "one market", "split market", "undivided demand", "own allocation"}
UNLIKE_SEATS = {"unlike seats", "own cost", "own demand"}
POPULATIONS = {"population", "forecasting population", "laboratories"}
POLICIES = {"needs demand", "needs rivals", "season's payoff", "social preference", "framing"}
NOISE_AND_SYSTEMS = {"noise", "automation", "trust"}
RETAILERS = UNLIKE_SEATS | POPULATIONS | POLICIES | NOISE_AND_SYSTEMS
HIDDEN_RESULTS = {"unseen lost sales", "hidden rivals", "neighbours"}
FEEDBACK = {"forgone payoffs", "rare feedback"}
ORDERS = {"whole orders", "order bounds", "order menu", "standing orders"}
SEQUENCES = {"listed demand", "impossible demand", "shared demand", "sequence by seat"}
COHORTS = {"cohort", "mixed seats", "uneven mixing"}
CONVENTIONS = HIDDEN_RESULTS | FEEDBACK | ORDERS | SEQUENCES | COHORTS
SUPPLIER_POLICIES = {"varying price", "logit price", "supplier's belief", "empirical supplier"}
SUPPLIERS = {"supplier", "yield", "random yield", "returns"} | SUPPLIER_POLICIES
#: A market that is the same in every season, and whose retailers only order, each by her own policy.
BASIC = ALLOCATIONS | RETAILERS | CONVENTIONS | SUPPLIERS | {"long run"}

CHANGES = {"changes", "changes of retailers"}
HIDDEN_PARAMETER = {"hidden_parameter", "foreseen parameter"}
DEMAND_RULES = {"autocorrelation", "features", "seasonality", "trend"} | HIDDEN_PARAMETER
#: The market rules under which a retailer still decides only one season's order.
RULES = DEMAND_RULES | {"capacity", "loyalty", "transshipment", "own rule", "several rules"}
DECISIONS = {"pricing", "further decision", "late decision", "supplier's decision", "learnt decision"}
CARRIED_STOCK = {"inventory", "carried stock", "lead time"}
#: The market rules under which a firm decides more than that.
BEYOND_ORDERS = DECISIONS | CARRIED_STOCK
EVERY_MARKET = BASIC | CHANGES | RULES | BEYOND_ORDERS

LANGUAGE_MODELS = {"language model", "ordering model"}
EXTERNAL_RETAILERS = {"external retailer", "altered external order"}
EXTERNAL_SUPPLIERS = {"external supplier", "altered external price", "external terms"}
EXTERNAL_FIRMS = EXTERNAL_RETAILERS | EXTERNAL_SUPPLIERS | {"external system", "blind answer"}
#: Firms whose decisions come from a language model, a person or a program outside.
OUTSIDERS = LANGUAGE_MODELS | EXTERNAL_FIRMS | {"drawn model"}

_EVERY_SEASON = f"every season is needed, and beyond {MOST_FINE_SEASONS:,} not all are kept"
#: Why a feature is not supported, unless an analysis gives a reason of its own.
_USUAL_REASONS = {
    **dict.fromkeys(CHANGES | RULES, "it takes the market as it is stated; remove it"),
    **dict.fromkeys(BEYOND_ORDERS, "it knows of no decision but one season's order"),
    **dict.fromkeys(EXTERNAL_RETAILERS, NO_ORDERS),
    **dict.fromkeys(EXTERNAL_SUPPLIERS, NO_TERMS),
    **dict.fromkeys(LANGUAGE_MODELS, "its calls cannot be counted in advance"),
    "external system": 'make "external" the retailer\'s own policy',
    "drawn model": "all subjects must ask the model in the same way",
    "blind answer": "it sends all of a season's decisions at once, so it would decide blind",
    "impossible demand": "that is impossible, or nearly so, under the stated demand, on which theory rests",
    "uneven mixing": "theory, like every optimiser, takes each market to hold one retailer of each seat",
}


@dataclass
class Analysis:
    """Something that is done with a scenario, and that refuses one with a feature that it does not list."""

    #: Its name in a sentence.
    words: str
    supports: set[str]
    #: The exceptions: some features or circumstances, with the reason why it does not support them.
    but_not: Sequence[tuple[set[str], str]] = ()
    #: What a scenario must have, with the reason.
    needs: Mapping[str, str] = field(default_factory=dict)
    #: The reason for every feature that it does not list, in place of the usual ones.
    reason: str | None = None

    def __post_init__(self) -> None:
        self.supports = self.supports.difference(*(names for names, _ in self.but_not))

    def unsupported(self) -> dict[str, str]:
        """All that it does not support, by name, with the reason."""
        unlisted = FEATURES.keys() - self.supports
        why = {name: self.reason or _USUAL_REASONS.get(name, "it has no means for that") for name in unlisted}
        why |= {name: reason for names, reason in self.but_not for name in names}
        return {name: why[name] for name in NAMED if name in why}

    def obstacles(self, scenario: Tables, also: Container[str] = ()) -> list[tuple[str, str]]:
        """Where the scenario states what this does not support, and why; one place for each reason.

        `also` names what no scenario states: what solving it has shown, or what the call has asked for.
        """
        assert not isinstance(also, Iterable) or set(also) <= NAMED.keys(), also
        places: dict[str, str] = {}
        for name, reason in self.unsupported().items():
            if where := stated_at(name, scenario) or (name in also and NAMED[name].words):
                places.setdefault(reason, where)
        return [(where, reason) for reason, where in places.items()]


class Figures(Analysis):
    """Some figures of an analysis. Where they are not supported, it goes on without them."""


class SetAside(Analysis):
    """What an analysis heeds. It goes on as though the scenario lacked anything else, and says so."""


# 3. The analyses, which refuse what they do not support.

_LONG_RUN = ({"long run"}, _EVERY_SEASON)
_LONG_MEMORY = ({"long memory"}, "theory plays only the first of them")
_LINKED_PHASES = ({"memory across phases"}, "theory does not carry that memory from one game into the next")
_NO_SEED = ({"no seed"}, "a seed is required, since the stored replies are found by it")
_JUMPS = ({"order menu"}, "orders on a menu move only in jumps")
_ROUGH_TERMS = ({"empirical supplier"}, 'his terms are too rough to search over; use reasoning = "aware"')
_FIXED_PRICE = 'give the supplier policy = "fixed", a wholesale_price and no noise'
_NO_STANDING_OFFER = ({"varying price", "no offer"}, f"there must be a standing offer; {_FIXED_PRICE}")
_PAIRINGS = [
    ({"mixed seats", "uneven mixing"}, "that would mix the pairings"),
    ({"changes of retailers"}, "entrants change seats"),
]
_TOO_LARGE = "a page cannot draw so many; nvlab run takes more"
_NO_OFFER = ({"no offer"}, "there is nothing to decide")
_NOT_IN_DATA = [
    ({"neighbours"}, "the data do not say who sat where"),
    ({"empirical supplier", "chosen terms"}, "give the terms that the subjects met"),
]


SOLVE = Analysis("a solution", EVERY_MARKET | OUTSIDERS)
MODEL = Analysis("the Mesa model", EVERY_MARKET | LANGUAGE_MODELS | EXTERNAL_FIRMS)
RUN = Analysis("a run", EVERY_MARKET | LANGUAGE_MODELS, but_not=[_NO_SEED])
IN_RUN = SetAside("a run", SOLVE.supports, but_not=[({"changed menu"}, "she keeps her first choices")])
AUDIT = Analysis("an audit", RUN.supports, but_not=[_LONG_RUN, _NO_SEED])
PANEL = Analysis("a panel", SOLVE.supports, but_not=[_LONG_RUN])
PATHS = Analysis("whole paths, animations and plots of distance or lost profit", SOLVE.supports, [_LONG_RUN])
MEAN_STEP = Analysis("a simulated mean step", EVERY_MARKET)
FORECAST = Analysis(
    "an aware retailer's forecast of rivals",
    SOLVE.supports,
    but_not=[({"hidden rivals"}, "she must see their orders, since theory cannot foresee them")],
)
FORECAST_UNDER_RULES = Analysis(
    "a forecast of rivals under market rules",
    SOLVE.supports - {"forecasting population", "varying price"},
    but_not=[({"no neighbour"}, "under the rules her rivals' orders matter to her, so she must see some")],
    reason="her problem must be the same in every replication while she foresees the rules",
)
OUTCOMES = Analysis(
    "best responses and expected outcomes",
    BASIC | CHANGES | RULES | OUTSIDERS,
    but_not=[_NO_STANDING_OFFER, _LONG_MEMORY, _LINKED_PHASES],
)
RESPONSES = Analysis(
    "a plot of best responses or a phase portrait",
    BASIC | CHANGES | RULES | OUTSIDERS,
    needs={"duopoly": "its axes are their two orders"},
)
AUTOMATION = Analysis("a comparison of automation", BASIC | RULES | BEYOND_ORDERS | OUTSIDERS)
TRACE = Analysis("a trace", AUTOMATION.supports)
DESIGN = Analysis("contract design", BASIC | RULES | OUTSIDERS, needs={"supplier": "it varies his terms"})
DESIGN_AT_HIS_TERMS = Analysis(
    "contract design that holds a term of the supplier's choice", SOLVE.supports, but_not=[_NO_STANDING_OFFER]
)
BASELINE = Analysis("a design's baseline", SOLVE.supports, needs={"supplier": "his profit is compared too"})
SIMULATED_DESIGN = Analysis("contract design by simulation", BASIC | CHANGES | RULES, but_not=[_LONG_RUN])
SIMULATED_COORDINATION = Analysis("a simulated search for coordinating terms", SOLVE.supports, [_LONG_MEMORY])
THEORY_ALONE = Analysis(
    "a comparison by theory alone", SOLVE.supports, but_not=[({"unforeseen firm"}, "it must be simulated")]
)
COORDINATION = Analysis(
    "the search for a coordinating value", BASIC | OUTSIDERS, but_not=[_ROUGH_TERMS, _JUMPS]
)
REGRET = Analysis(
    "the search for regret's thresholds",
    BASIC | CHANGES | OUTSIDERS,
    but_not=[_ROUGH_TERMS, _JUMPS, ({"varying price"}, "each price has its own regime")],
    needs={"strategic supplier": 'they mark how he prices; give [supplier] policy = "stackelberg"'},
)
FRACTILE = Analysis(
    "the pull-to-centre fractile",
    (BASIC | CHANGES | RULES | OUTSIDERS) - {"impossible demand", "uneven mixing"},
    but_not=[
        _JUMPS,
        ({"foreseen rules"}, "it is that of retailers who ignore the rules"),
        ({"demand follows stock"}, "theory has no formula for the demand that a further unit draws"),
    ],
)
BACKTEST = Analysis(
    "a backtest",
    BASIC | LANGUAGE_MODELS,
    but_not=[
        (SUPPLIERS, "it has no supplier; give his price as market.cost"),
        ({"order menu"}, "its best order in hindsight may be any number"),
    ],
)
IN_BACKTEST = SetAside(
    "a backtest",
    SOLVE.supports,
    but_not=[
        ({"rivals", "one market", "own allocation"}, "each retailer meets the whole demand alone"),
        ({"cohort"}, "there are no rivals to rematch"),
        (SEQUENCES | {"own demand"}, "the history gives every demand"),
    ],
)
LAB_DATA = Analysis(
    "the analysis of laboratory data", BASIC | {"hidden_parameter"} | OUTSIDERS, but_not=_NOT_IN_DATA
)
WITHOUT_COSTS = Analysis(
    "data without a cost column",
    SOLVE.supports,
    but_not=[({"varying price", "no offer"} | EXTERNAL_SUPPLIERS, "name one with --column cost=NAME")],
)
PUBLISHED_MEAN = Analysis(
    "a fit to a published mean",
    BASIC | CHANGES | RULES | OUTSIDERS,
    but_not=[(EXTERNAL_SUPPLIERS | {"pricing model"}, "give the terms that the subjects met")],
)
DESCRIPTION = Analysis(
    "a description of laboratory data",
    LAB_DATA.supports,
    but_not=[
        *_NOT_IN_DATA,
        ({"hidden_parameter"}, "each subject has another optimum, which the data do not give"),
    ],
)
FIT = Analysis(
    "a fit",
    LAB_DATA.supports,
    but_not=[
        *_NOT_IN_DATA,
        ({"random yield"}, "the yield_rate is random, and the data do not say what was delivered"),
    ],
)
POWER = Analysis("a power analysis", EVERY_MARKET)
TOURNAMENT = Analysis("a tournament", EVERY_MARKET, but_not=_PAIRINGS)
EVOLUTION = Analysis(
    "evolution", EVERY_MARKET, but_not=[*_PAIRINGS, _JUMPS, ({"cohort"}, "it matches the firms itself")]
)
PETTINGZOO = Analysis(
    "the PettingZoo environment",
    EVERY_MARKET | LANGUAGE_MODELS | EXTERNAL_RETAILERS | EXTERNAL_SUPPLIERS,
    but_not=[
        (COHORTS, "it plays one market"),
        (FEEDBACK, "its observation and its reward are each season's own result"),
    ],
    needs={"external firm": 'it has no agents; give a retailer or the supplier policy = "external"'},
)
DASHBOARD = Analysis(
    "the dashboard", SOLVE.supports, but_not=[({"many seasons", "many retailers"}, _TOO_LARGE)]
)
EXPLORE = Analysis(
    "Explore",
    RUN.supports,
    but_not=[(EXTERNAL_RETAILERS, "take her seat in Play, give her a policy, or use nvlab class")],
)
PLAY = Analysis(
    "Play",
    RUN.supports | {"external retailer"},
    but_not=[
        ({"two external retailers"}, "it has one player; give the others a policy, or use nvlab class"),
        _NO_OFFER,
    ],
)
IN_PLAY = SetAside("Play", SOLVE.supports, but_not=[({"cohort"}, "you meet the same rivals in every season")])
CLASS = Analysis(
    "a class",
    EVERY_MARKET | {"external retailer", "external supplier"},
    but_not=[
        ({"altered external order", "altered external price"}, "a person's decision stands as it is made"),
        ({"external terms"}, "a person sets the wholesale price alone"),
        ({"many seasons"}, _TOO_LARGE),
        _NO_OFFER,
    ],
    needs={"external firm": 'nobody can play; give policy = "external" to each seat that a person takes'},
)

# 4. The figures, which are withheld where they are not supported.

_LATER_SEASONS = "an order also changes what later seasons bring, so none can be judged alone"
_UNKNOWN_DRAWS = "it is not known which of the rule's draws she saw, or what an order does to later seasons"
_SAMPLED = "theory would itself rest on a sample of seasons, so simulation decides"
_TOO_SLOW = "that would keep the page waiting; use nvlab audit"
_RING = ({"ring"}, "they assume random matching")
_OWN_DEMAND = (HIDDEN_PARAMETER, "each replication has a demand of its own to learn")
_MEMORY = ({"memory"}, "theory gives only averages over the run")
_SIGNAL = ({"signal"}, "theory's orders do not follow it, so real firms can beat even its planner")
_ONE_SEQUENCE = (SEQUENCES, "an expected profit cannot be set against the luck of one sequence")
_BLIND = ({"informed decision"}, "theory's firms ignore the signal, so real ones can beat even its planner")

THEORY = Figures(
    "theory's sales and profits, and the stocks, orders and measures that need them",
    SOLVE.supports - {"impossible demand", "uneven mixing"},
    but_not=[
        _LONG_MEMORY,
        _LINKED_PHASES,
        ({"start-up"}, "theory holds in the long run; raise burn_in to leave the first seasons out"),
    ],
)
BY_SEASON = Figures(
    "the measures and plots that set single seasons against theory",
    THEORY.supports,
    but_not=[_MEMORY, (CARRIED_STOCK, "each order follows her stock"), _OWN_DEMAND, _BLIND],
)
FURTHER_DECISIONS = Figures(
    "the benchmarks of further decisions",
    THEORY.supports,
    but_not=[_MEMORY, _LINKED_PHASES, _OWN_DEMAND, _BLIND],
)
IN_PLACE_OF_SIMULATION = Figures(
    "verdicts by theory alone", THEORY.supports, but_not=[(RULES | BEYOND_ORDERS, _SAMPLED)]
)
BENCHMARKS = Figures("the Nash benchmark and the first best", SOLVE.supports, but_not=[_BLIND])
NOISY_PRICE = Figures(
    "theory's means over a noisy price",
    SOLVE.supports,
    but_not=[({"linked seasons"}, "it solves each price as though that price stood")],
)
REST_POINTS = Figures(
    "rest points",
    THEORY.supports - BEYOND_ORDERS,
    but_not=[
        ({"memory"}, "orders cannot rest while the market moves"),
        ({"listed demand", "impossible demand"}, "demand follows a given sequence"),
        ({"varying price"} | EXTERNAL_SUPPLIERS, "orders cannot rest while the terms move"),
        ({"no offer"}, "there is nothing to order"),
        ({"blended order"}, "theory has no formula for the steps of a blend"),
        ({"order at a rule's prices"}, "her order moves with those prices"),
        ({"demand follows stock"}, "theory has no formula for a learner's steps under it"),
        _OWN_DEMAND,
        _JUMPS,
    ],
)
UNASKED_REST_POINTS = Figures(
    "the rest points beside a run or a solution",
    SOLVE.supports,
    but_not=[
        ({"many retailers"}, "the search can take longer than a run; nv.rest_point makes it"),
        ({"several games"}, "each game has its own; nv.rest_point gives the last"),
    ],
)
REGIME = Figures(
    "the supplier's regimes",
    SOLVE.supports,
    but_not=[
        ({"empirical supplier"}, "his search stops just short of a price that binds"),
        ({"varying price"}, "each price has its own"),
    ],
)
PATH_MEASURES = Figures("chasing, the bullwhip, distance and convergence", SOLVE.supports, [_LONG_RUN])
PULL_TO_CENTRE = Figures(
    "a run's figures of pull to the centre",
    SOLVE.supports,
    but_not=[
        ({"open decision"}, "a decision may move mean demand"),
        ({"varying price"} | EXTERNAL_SUPPLIERS, "the Nash order moves with the price"),
        ({"signal"}, "the best order moves with it"),
        ({"centre on both sides"}, "pulls in opposite directions would cancel"),
    ],
)
EFFICIENCY = Figures(
    "a run's efficiency and lost profit",
    SOLVE.supports,
    but_not=[({"long sequence"}, _EVERY_SEASON), _SIGNAL],
)
NASH_LOSS = Figures("the losses of Nash play", SOLVE.supports, but_not=[_ONE_SEQUENCE])
DESIGN_EFFICIENCY = Figures(
    "the efficiencies of simulated contract design",
    SOLVE.supports,
    but_not=[_ONE_SEQUENCE, _LINKED_PHASES, _SIGNAL],
)
PAGE_RESPONSES = Figures("a page's best responses", RESPONSES.supports, but_not=[_NO_STANDING_OFFER])
PAGE_PORTRAIT = Figures(
    "a page's phase portraits",
    RESPONSES.supports,
    but_not=[({"slow portrait"}, "the page would wait for them; nv.plots.plot_phase_portrait draws one")],
)
FEATURE_THEORY = Figures(
    "the figures with and without the features",
    (RETAILERS | HIDDEN_RESULTS | FEEDBACK | COHORTS | (OUTSIDERS - EXTERNAL_SUPPLIERS))
    | {"features", "one market", "undivided demand", "long run"}
    | {"whole orders", "order bounds", "shared demand", "sequence by seat"},
    reason="their theory is that of a lone retailer in a market that stands still",
)
OTHER_PRICES = Figures(
    "the supplier's best price and gain in an audit",
    SOLVE.supports,
    but_not=[({"ordering model"}, _ASKED_AGAIN)],
)
PAGE_AUDIT = Figures(
    "the audit's figures on a run's page",
    AUDIT.supports,
    but_not=[
        _LONG_RUN,
        (LANGUAGE_MODELS, "a page never asks a model; nvlab audit uses its stored replies"),
        ({"large run"}, _TOO_SLOW),
    ],
)
PAGE_PRICES = Figures(
    "the supplier's best price and gain on a run's page",
    SOLVE.supports,
    but_not=[({"slow repricing"}, _TOO_SLOW)],
)
REPLICATOR = Figures("the replicator dynamics and fixation probabilities", SOLVE.supports, but_not=[_RING])
EVOLVING_PAYOFFS = Figures(
    "theory's payoffs in evolution",
    SOLVE.supports,
    but_not=[(SEQUENCES, "the firms meet that sequence, so simulated payoffs serve")],
)
TAKEOVERS = Figures(
    "the fixation probabilities beside takeovers",
    SOLVE.supports,
    but_not=[({"many types"}, "they hold for two types, where one firm revises at a time")],
)
STABLE_VALUE = Figures(
    "the stable value and invasions in evolution",
    SOLVE.supports,
    but_not=[
        _RING,
        ({"unlike charges"}, "their search knows of no such cost"),
        (SEQUENCES, "they hold for the stated distribution, and the firms meet that sequence"),
    ],
)
REST_TOTAL = Figures(
    "a sweep's total profits at rest points",
    SOLVE.supports,
    but_not=[({"supplier"}, "a rest point does not give his profit")],
)
SENSITIVITY = Figures(
    "sensitivity indices", SOLVE.supports, but_not=[({"missing point"}, "they need every point")]
)
SINGLE_ORDERS = Figures(
    "theory's orders in Explore",
    SOLVE.supports,
    but_not=[(CARRIED_STOCK, "each order follows her stock, so see her level")],
)
DEBRIEF = Figures(
    "a debrief's optimum and expected profits",
    SOLVE.supports,
    but_not=[(CARRIED_STOCK | {"loyalty"}, _LATER_SEASONS), ({"own rule"}, _UNKNOWN_DRAWS)],
)
DEBRIEF_NASH = Figures(
    "a debrief's Nash decisions",
    SOLVE.supports,
    but_not=[
        (DEMAND_RULES, "they would be averages over seasons unlike those that were played"),
        ({"several rules", "many games"}, "solving can take minutes, while the page waits"),
    ],
)
USUAL_ORDERS = Figures(
    "the simulated people of a class's debrief",
    SOLVE.supports,
    but_not=[
        (BEYOND_ORDERS, "they order for one season at the list price"),
        ({"priced mixing"}, "they could not be asked the prices that each student was"),
    ],
)

RIVALS_EFFICIENCY = Figures(
    "the efficiencies of rivals in laboratory data",
    SOLVE.supports,
    but_not=[
        ({"supplier", "unlike seats"}, "each is measured against an equal share of the first best"),
        ({"unrecorded rivals"}, "each is taken at her rivals' real orders"),
    ],
)
CHASING_IN_DATA = Figures(
    "the figures of chasing in laboratory data",
    SOLVE.supports,
    but_not=[({"unknown sales"}, "the data do not say what she sold")],
)
PUBLISHED_OPTIMUM = Figures(
    "the optima beside published means",
    SOLVE.supports,
    but_not=[(CHANGES | {"varying price"}, "the optimum moves from round to round")],
)


def check_conflicts(scenario: Tables) -> None:
    """Raises KeyProblem for features that cannot go together. A stretch between changes is checked apart."""
    for name, reason in REFUSED:
        if where := NAMED[name].find(scenario):
            raise KeyProblem(where, f"cannot be used: {reason}")
    for first, second, reason in CONFLICTS:
        if (one := NAMED[first].find(scenario)) and (other := NAMED[second].find(scenario)):
            raise KeyProblem(one, f"cannot be used with {other}: {reason}")
    for first, second, reason in NEEDS:
        if (one := NAMED[first].find(scenario)) and not NAMED[second].find(scenario):
            raise KeyProblem(one, f"cannot be used without {NAMED[second].words}: {reason}")


def require(analysis: Analysis, scenario: Tables, also: Container[str] = ()) -> None:
    """Raises InputError if the scenario has what the analysis does not support, or lacks what it needs."""
    for where, reason in analysis.obstacles(scenario, also):
        raise InputError(f"{where} cannot be used in {analysis.words}: {reason}")
    for name, reason in analysis.needs.items():
        if not stated_at(name, scenario):
            raise InputError(f"{analysis.words} cannot be used without {NAMED[name].words}: {reason}")


def withheld(figures: Analysis, scenario: Tables, also: Container[str] = (), whose: str = "") -> list[str]:
    """A note for each reason why these `figures` are not shown. There is none if they are.

    `whose` names the firms, if it concerns only some.
    """
    words = figures.words[0].upper() + figures.words[1:] + (whose and f" for {whose}")
    return [
        f"{words} are withheld, because of {where}: {reason}."
        for where, reason in figures.obstacles(scenario, also)
    ]


def set_aside(heeded: SetAside, scenario: Tables) -> list[str]:
    """A note for each reason why an analysis goes on without something that the scenario states."""
    words = heeded.words[0].upper() + heeded.words[1:]
    return [f"{words} sets aside {where}: {reason}." for where, reason in heeded.obstacles(scenario)]


# 5. The options of a fit, and the traits of its data, which no scenario states.

FEWEST_SUBJECTS = 10
FIT_OPTIONS = {
    "by_subject": 'the pooling "subject"',
    "mixture": "a mixture of types",
    "marked_key": "a key that has its own pooling or column",
    "unfixed_keys": "a distribution, a count or an ordering system among the keys",
    "model": "a model that is fitted",
    "varying": "parameters that vary",
    "few_subjects": "a small sample",
    "free_rivalry": "an estimated rivalry",
    "no_spillover": "games in which no customers spill over",
    "reactive": "a policy that reacts to rivals",
    "no_groups": "data that do not say who met whom",
    "forecasts": "a policy that forecasts each rival",
    "unknown_seats": "a network in which the data do not say who sat where",
    "logit": "logit noise",
    "own_choice": "a policy that alters the optimiser's choice",
    "studies": "a fit across studies",
    "other_model": "another model or pooling",
    "certain_demand": "a demand that is certain",
    "inference": "a test, a counterfactual or a prediction of mean orders",
    "test": "a likelihood-ratio test",
    "unequal_types": "models that differ in the number of types",
    "changed_retailers": "a counterfactual that changes the retailers' keys",
    "resemblance": "a comparison with simulated subjects",
    "several_kinds": "subjects of several types, or whose parameters depend on a column",
    "mean_orders": "a prediction of the data's mean orders",
    "varying_price": "data whose wholesale price varies by round",
    "habits": "an estimate of a study's habits",
    "unlike_spreads": "treatments whose demands differ in spread",
}
_ONE_PRICE = "simulated subjects would meet one price throughout"
_GAUSSIAN = "the probability of each order is then unknown, so it can be fitted only with gaussian noise"
FIT_CONFLICTS = [
    ("mixture", "by_subject", "a mixture has shares of subjects"),
    ("marked_key", "by_subject", 'that fits each subject alone; use the pooling "pooled" or "varying"'),
    ("inference", "by_subject", 'that gives no error for the whole population; use the pooling "varying"'),
    ("unfixed_keys", "model", "its keys must be fixed values of the policy's"),
    (
        "varying",
        "few_subjects",
        f'they need {FEWEST_SUBJECTS} subjects; use the pooling "pooled" or "subject"',
    ),
    ("free_rivalry", "mixture", "it is found for all subjects at once; fix it, as in human:rivalry=0"),
    ("free_rivalry", "no_spillover", "only spillover makes subjects rivals, so none show rivalry"),
    ("reactive", "no_groups", "they need a group column; name it with --column group=NAME"),
    ("forecasts", "unknown_seats", "it matters which rival ordered what"),
    ("logit", "reactive", _GAUSSIAN),
    ("logit", "own_choice", _GAUSSIAN),
    ("other_model", "studies", 'only the model "human" can be fitted, with its usual pooling'),
    ("certain_demand", "studies", "orders are compared in standard deviations of demand"),
    ("test", "by_subject", "that gives no error for the whole population"),
    ("test", "unequal_types", "its statistic has no standard distribution; compare BIC and held-out errors"),
    ("resemblance", "mixture", "no one scenario holds all the types"),
    ("changed_retailers", "several_kinds", "each kind has keys of its own"),
    ("resemblance", "varying_price", _ONE_PRICE),
    ("mean_orders", "varying_price", _ONE_PRICE),
    ("varying_price", "studies", _ONE_PRICE),
    ("habits", "unlike_spreads", "its errors and round numbers would have no one scale"),
]


def fit_conflicts(**present: object) -> list[str]:
    """A clause for each pair of the `FIT_OPTIONS` that are `present` and conflict."""
    words = {name: FIT_OPTIONS[name] for name, is_present in present.items() if is_present}
    return [
        f"{words[first]} cannot be used with {words[second]}: {reason}"
        for first, second, reason in FIT_CONFLICTS
        if first in words and second in words
    ]


def check_fit_options(about: str = "", error: type[InputError] = InputError, /, **present: object) -> None:
    """Raises `error` for the first of the `fit_conflicts`. `about` opens the message."""
    for conflict in fit_conflicts(**present):
        raise error(about + conflict)
