"""The stated limits. docs/limits.md lists them for users."""

MAX_CHAINS = 65_536
MAX_SUBCARRIERS = 65_536
MAX_BITS = 16
MAX_OPTIONS = 1024  # for solve
MAX_SEARCHED = 10**12  # members, for separable exhaustive search
MAX_LISTED = 2**29  # members × chains, for feasible_set
MAX_COUNT_STEPS = 2 * 10**7  # big-integer steps, for count_feasible
MAX_CORE_STATES = 2**22  # partial solutions that the large solver may hold
MAX_FRONTIER = 2**26  # points × chains
MAX_FRONTIER_CHAINS = 1024
MAX_FRONTIER_SEARCHES = 2**17  # distinct powers, where each needs a search of its own

MAX_COUPLED_CHAINS = 1024
MAX_RATE_STREAMS = 512  # for a search that tells the streams apart
MAX_COUPLED_SEARCHED = 10**11
# Unless `effort` is below 1, a coupled search of a B_set this small goes on until it has a proof.
ALWAYS_PROVEN_STREAMS = 64  # the most for which these hold, if the search tells the streams apart
ALWAYS_PROVEN = 10**4  # members
ALWAYS_PROVEN_ON_A_BAND = 2 * 10**5  # members × subcarriers
ALWAYS_PROVEN_BY_WALK = 10**7  # members, for capacity and the MSE on one subcarrier

MAX_POOLED = 2**27  # numbers, in all the draws that share their bits
MAX_SWEPT_SNRS = 10_000  # in a range on the command line
MAX_CORRELATED = 2**25  # subcarriers × chains², for the correlated model

MAX_ARRAY = 2**29  # entries that a file may declare, or a generator make
MAX_CELLS = 2**22  # cells, struct elements or HDF5 objects in a file
MAX_TEXT_BYTES = 2**28

# Within these, every square and quotient in the model stays inside float64.
MIN_GAIN, MAX_GAIN = 1e-100, 1e100  # a channel's largest singular value, unless it is 0
MIN_WEIGHT, MAX_WEIGHT = 1e-30, 1e30  # a stream's weight or rate target, unless it is 0
MAX_SNR_DB = 400.0
MAX_TABLE_ENTRY = 1e250
