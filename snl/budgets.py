"""How much work `locate` may do, and where it stops. Nothing proven rests on these.

*Work* is counted from the sizes of problems, in units of about a second on one core, and never read from a
clock. So a run without a time limit ends by itself, and gives the same result on any machine.
"""

# Independent parts are solved together until they have this many sensors: overheads then hardly count.
BATCH = 2000
# Up to this many sensors, whole layouts are few enough to keep, and floors cheap enough to seek first.
SMALL_NETWORK = 200
# Up to this many, even normal effort seeks all floors first, and goes on for the last percent of a radius.
THOROUGH = 30
# Under a time limit, those floors may take this share of what is left.
FLOORS_SHARE = 1 / 3

# --- The paper's problems

# At normal effort, measured ranges get this much work in all on solves that seldom beat the tight method.
LAST_SOLVES = 0.5
# The tight method solves a part's problems only if they take this much work in all,
AFFORDABLE = 90.0
# and does not even pose the whole relaxation of more sensors than this, as it would never be affordable.
POSED_AT_MOST = 400
# Sensors in the stand-in for a problem that is too large: a solve then takes a few hundredths of a second.
NEIGHBOURHOOD = 14
# A dearer solve than this is not made just to look for pinned sensors, nor more than 30 to polish them.
QUICK = 3.0
# Rounds of pinning, and of successive enclosure. Later ones seldom change anything.
PINNINGS, ENCLOSURES = 6, 8
# The estimate starts from a relaxation only up to these sensors, ranges and work: larger fits need none.
SDP_START = 80, 1000, 0.5

# --- Rigid bodies

# Cliques at a node that are tried as seeds; more would only be tried on flat networks.
SEEDS_PER_NODE = 12
# More references than this add time to a trilateration, and little accuracy.
MOST_REFERENCES = 12
# In a ground larger than this, only the least precise sensors are contracted, which keeps the factors small.
LARGE_GROUND = 5000
# Krawczyk's iteration has dense tables, ranges × ranges. It takes this many ranges, this many nodes of an
# exact body, and on narrow ranges this many cells in all.
DENSE_RANGES, DENSE_BODY, DENSE_CELLS = 6000, 300, 1e9
# A part is stretched from its anchors once this many of its nodes have seeded no large body.
IDLE_SEEDS = 8
# That takes up to so many rounds of as many sweeps, from so many sources, among so many candidate fans.
TETHER_ROUNDS, TETHERED, MOST_FANS = 3, 8, 20_000_000
# The work of a contraction, for each unit of a power of its ranges. It may overrun a time limit this much.
FACTOR_WORK, OVERRUN = 3e-8, 0.5
# A larger instance takes workers longer to receive, and more memory, than its few loose parts repay.
MOST_RANGES_SHARED = 500_000
# Nodes are trilaterated so many at a time, which keeps their tables in the processor's cache.
PLACED_AT_ONCE = 4096
# Each body on measured ranges holds regions for all nodes, so their work grows as the square of this.
MOST_IN_BODIES = 20_000
# At normal effort they are not tried on limits wider than this share of a range, where they seldom grow.
BODIES_WIDTH = 0.06
# Each has this many nodes, about three hops. They stop after so many that add nothing.
BODY, BODIES_PATIENCE = 130, 5
# By effort: the work that all share, for 1,000 nodes; and that of each one's sweeps, rings and programs.
BODIES_WORK = {"normal": 4.0, "full": 40.0}
BODY_WORK = {"normal": (0.15, 0.12, 0.1), "full": (1.5, 1.5, 1.5)}

# --- Regions

# This much work, by effort, is done whatever it gains: nobody minds it, and small networks need no more.
FREE = {"normal": 0.5, "full": float("inf")}
# After that, shrinking one region by 1% is worth a hundredth of this work,
WORTH = {"normal": 0.05, "full": 2.0}
# and a step that does not repay its work waits for so many times more shrinkage.
DISCOURAGED = 4
# Until the wide programs have run once, a step waits until regions have shrunk by this share.
PATIENCE = 0.25
# A circle is small enough at this radius, at this share of its narrowest range, or this close to its floor.
SETTLED, NEGLIGIBLE, NEAR_FLOOR = 1e-9, 0.02, 1.01
# The floors of exact ranges come from a few sampled layouts, and fall shorter on a hinge.
NEAR_EXACT_FLOOR = 1.05
# Bodies and cases are dear, and are tried only for nodes this far above their floor.
FAR_FROM_FLOOR = 1.3
# Exact ranges arrive with the relaxation's own circles, and leave so little to gain that they get this share.
EXACT_SHARE = 0.1
# The most nodes in a patch, for the two sizes of linear program.
NEAR_PATCH, WIDE_PATCH = 64, 2500
# Chords are flattened in patches up to this size, whose multipliers are kept, and so many numbers at most.
BENT_PATCH, MOST_DUALS = 260, 5e7
# From there up to so many nodes, a pass over all patches does this much work for each node and step of
# splitting. In still larger networks such short passes stall far from the anchors.
SHORT_PASSES, PASS_WORK = 1000, 1.8e-4
# By effort, the steps of splitting for a node's face; and a factor on the allowance of wide patches.
SPLITTING_STEPS, WIDE_SHARE = {"normal": 10, "full": 30}, {"normal": 1, "full": 5}
# A node uses its sharpest rings only. Subdivision is even up to so many cubes, by dimension, and this depth;
# then only the outermost cubes are split, so many times. A cover has at most this many balls.
MOST_RINGS, CUBES, DEEPEST, POLISHES, COVER_BALLS = 40, {2: 100, 3: 300}, 9, 5, {2: 48, 3: 96}
# One cut uses a node's deepest half-spaces, and so many pivots; a later cut finishes what it leaves.
MOST_ROWS, PIVOTS = 64, 14
# Marching helps with more loose nodes than this, if most hear no anchor.
DEEP = 40
# So many anchors are used from afar, unless there are more, and one to this many sensors: then near ones do.
FAR_ANCHORS, SENSORS_PER_ANCHOR = 12, 25
# Marching holds all triangles in memory, and a march crosses about one range.
MOST_TRIANGLES, MOST_MARCHES = 2_000_000, 300
# Each case is a copy of all the regions, so there are few of them, on few nodes and ranges.
MOST_CASES, MOST_IN_CASES, MOST_RANGES_IN_CASES = 40, 60, 50_000
# Programs in which ranges may fail have up to so many nodes, and about so many ranges.
LENIENT_PATCH, LENIENT_RANGES = 160, 2400
# By effort, their rounds go on up to this work for each node, and while they narrow the ranges by this share.
LENIENT_WORK, LENIENT_GAIN = {"normal": 0.016, "full": 0.2}, {"normal": 0.015, "full": 0.005}
# Before those programs, rings go on only where the regions around have shrunk by this share.
LENIENT_PATIENCE = 0.375
# Paths of two ranges are counted one sensor at a time: for this many, this often.
MOST_TRIED, MOST_STALLS = 200, 100


def allowances(count: int) -> dict[str, float]:
    """The work of each step, for this many loose nodes: a fixed part, and a few visits to each node."""
    return {
        "sweep": 2 + 0.012 * count,
        "rings": min(12 + 0.025 * count, 600),
        "wide": min(5 + 0.0027 * count, 400),
        "near": min(8 + 0.004 * count, 100),
        # These grow with the pairs of nodes that may hold each other, and stay small as they seldom pay.
        "cases": min(0.2 + 0.02 * count**2, 6),
        "exact cases": min(0.2 + 0.002 * count**2, 1),
    }


# --- Planning

# A coverage map has about this many spots unless a step is given, and never more than the second number.
SPOTS, MOST_SPOTS = 2_500, 1_000_000
# By dimension, a spot uses at most this many anchors, the nearest. Leaving one out can only widen its
# circle; twice as many would narrow it by a tenth, for five times the work.
SPOT_ANCHORS = {2: 16, 3: 12}

# --- Layouts and conflicts

# The dense search of exact parts factorises a matrix of all their unknown points at each step.
MOST_UNKNOWNS = 150
# Up to this many mobile nodes are searched whole; more in patches of this size, round this many sensors and a
# tenth of all. Up to the last size, all sensors are also pushed at once.
WHOLE, PATCH, TARGETS, LEAN = 60, 24, 200, 20_000
# Rounds of repair, of which this many may fail on a network of a hundred nodes, and fewer on larger ones.
REPAIRS, REPAIR_PATIENCE = 30, 12
# Larger networks are not unfolded through one more dimension, which takes five fits of the whole.
UNFOLDED = 1500
# A conflict is near the worst misfits. Paths start from this many sensors and as many anchors, and this many
# simplices are tested. Relaxations are tried round this many nodes, in these sizes, for this work.
SOURCES, SIMPLICES, CONFLICT_SEEDS, CONFLICT_SIZES, CONFLICT_WORK = 100, 3000, 4, (1, 4, 12, 40), 8.0

# --- Tags

# From this many on, sensors that range only to anchors leave the general stages. Fewer cost those little. If
# anchors couple them, those stages may still gain, and keep more.
MANY_TAGS, MANY_COUPLED_TAGS = 10, 40
# Tags share tables as wide as the most ranges of any, so one with more than this does not count.
MOST_RANGES_OF_TAG = 128
# Corners grow as rings to the power ℓ. By dimension: up to so many rings are used at once. Of more, a tag
# starts with a few, and adds those that cut its farthest points, up to the second number.
RINGS_AT_ONCE, RINGS_AT_MOST = {2: 14, 3: 8}, {2: 64, 3: 24}
# Corners that are worked out together: this suits the cache.
CORNERS_AT_ONCE = 40_000
# A centre moves this often at most, or until its circle is this near the smallest.
CENTERINGS, CENTERED = 16, 1.001
# The fit starts again if this share of its nodes lie far from where the limits put them.
ASTRAY = 0.05
# Offsets are learned for a set of devices only if its size squared, times the nodes, is at most this: their
# equations are dense, and this many take a few seconds.
OFFSET_WORK = 4e9


# --- Tracks

# Fixes are fitted and enclosed so many at a time, with so many more on each side. Memory then stays bounded.
FIXES_AT_ONCE, FIXES_BESIDE = 4000, 150
# By effort: a circle is carried to a fix if it cuts off this share of the radius there.
CARRIED = {"normal": 0.04, "full": 0.002}
# A fix with few ranges also uses the anchors of this many ranges before it, and after it.
NEARBY_RANGES = 16
# With --outliers-window: the most ranges that a fix uses, and by effort and dimension, about how many rings
# they are thinned out to. Twice as many rings narrow a circle by a tenth, for five times the work.
MOST_RANGES_IN_WINDOW, WINDOW_RINGS = 500, {"normal": {2: 12, 3: 8}, "full": {2: 28, 3: 14}}
# Rounds of blaming the fixes that contradict the speed. All that still do are conflicts.
BLAMES = 8
# A track's noise is learned from this many stretches of so many fixes, in up to so many searches and fits.
STRETCHES, STRETCH, SEARCHES = 8, 600, 4
# A fit takes this many sweeps while it learns, and afterwards. So many rounds reconcile it with circles.
LEARNING_SWEEPS, FITTING_SWEEPS, CONFINING_ROUNDS = 9, 6, 20
# A live track remembers this many fixes of each tag, for this many tags.
RECALLED, MOST_RECALLED_TAGS = 40, 5000
# It learns a tag's noise from its last so many readings, after every so many fixes.
LEARNED_FROM, LEARNED_EVERY = 2000, 200
# A lost filter is put right from this many fixes. That costs credit, of which each fix earns 1, up to a most.
RECOVERED_FROM, RECOVERY_COST, MOST_CREDIT = 100, 10, 60
# This many fixes on each side of one that speaks against the limits are doubtful too.
DOUBTED = 20
# At normal effort, sensors are pushed this many at a time, while most floors rise by this factor. A large
# network stops at this many: its loosest.
PROBES, RAISED, FEW_TARGETS = 12, 1.05, 36
# Clusters that may flip together are sought round this many sensors, and this many are tried.
FOLD_SEEDS, FOLDS = 80, 30
# With outliers, a small network is jumbled this many times, or for this many rows, in at most these rounds.
SCATTERS, SCATTERED_ROWS, SCATTER_ROUNDS = 800, 50_000, 6
# So many sensors are pushed in one patch of so many nodes: at their regions' far corners, and with outliers.
AIMED, WITH_OUTLIERS = (8, 40), (7, 120)
# Whether the limits only just fit is asked of this many sensors, those with the smallest circles.
TIGHTEST = 150
# With outliers, a range is tested on this many common neighbours, and four more for each outlier; and only up
# to this many ranges times the root of the largest degree.
CORNERS, QUADRANGLE_WORK = 8, 60_000
