"""Every limit of size, in one place. docs/reference.md lists them."""

from .errors import InputError

FACTORS = 2_000_000  # for orbits, which cost O(k)
FACTORS_WITH_POINTS = 2_500  # for anything that holds points, which cost O(k³) to check
FACTORS_FOR_CUBES = 16  # 2ᵏ vertices
RUNS = 1_000_000
COORDINATES = 20_000_000  # points × factors
IPOPT_TERMS = 100_000  # runs × (k + 1)², the size of the exact-design model
IPOPT_ORBITS = 100
CVXPY_GRID = 20_000
CVXPY_TERMS = 5_000_000  # candidate points × (k + 1)²
CVXPY_FACTORS = 50  # for the full-dimensional problem
CANDIDATE_ENTRIES = 50_000_000  # in the tables of the textbook algorithms
RIGOROUS_FACTORS = 60
RIGOROUS_POINTS = 10_000
PROOF_FACTORS = 250  # for the proof that an exact design is best
PARAMETERS = 150  # for the general engine: 15 factors of second order have 136
DEGREE = 8  # of a term
FORMULA_LENGTH = 2_000  # characters
FORMULA_DEPTH = 100  # operations within one another; each term of a sum counts as one
OUTCOMES = 20  # of an ordinal or a multinomial response
GROUPS = 1_000  # combinations of the categories' levels
LEVELS = 1_000  # of one numeric factor
CANDIDATE_COORDINATES = 200_000_000  # rows × columns of a list of candidates
STORED_COORDINATES = 200_000  # of a list of candidates, for a JSON result to hold it
BRANCHED_POINTS = 5_000  # for a bound on every exact design
BLOCK_SIZE = 200
BLOCK_RATIO = 1e8  # of the variances; beyond it, take the blocks as fixed
BLOCKED_RUNS = 2_000  # of a design in blocks that is searched for
BLOCKED_ROWS = 200_000  # of data in blocks that are fitted
BLOCKED_CANDIDATES = 500
CUTS = 200
UNCERTAIN_ENTRIES = 16  # of a box of β, whose corners are searched
BETAS = 100_000  # values of a prior or of a worst case
BETA_ENTRIES = 50_000_000  # values × parameters
BETA_TERMS = 10_000_000  # values × parameters², for the general engine
SLIDER_STEPS = 200
SWEEP_PROBLEMS = 100_000_000
ATLAS_CELLS = 1_000_000
SIMULATED_RUNS = 1_000_000_000
SIMULATED_REPEATS = 1_000_000
TABLE_BYTES = 200_000_000
TABLE_ROWS = 1_100_000
PROBLEM_FILE_BYTES = 50_000_000

# The rounding error of log λ near its peak on the region. Beyond it, a certificate would be noise.
LOG_INTENSITY_NOISE = 1e-8
# β1 for the user's own intensity, which is scanned in steps of 0.02 for narrow features.
OWN_INTENSITY_SLOPE = 1_000_000
OWN_INTENSITY_NODES = 2_000_000  # kept from that scan
# |centre| / semi-axis. Beyond it, floating point cannot tell the points of the region apart.
REGION_OFFSET = 1e9


def at_most(value: int, limit: int, what: str) -> None:
    """Refuse a size past its limit."""
    if value > limit:
        raise InputError(f"too many {what}: {value:,}, and the limit is {limit:,}")
