/** Every time that the policy depends on, with its reason. */
export const enum Timing {
  /** How long a dependency outlives its last use. Within that time, using it again costs nothing. */
  LingerUs = 50_000,
  /** Between rounds of releases and bookkeeping, while there is anything to release. */
  TickUs = 25_000,
  /** Between rounds at rest: the backstop for a wake-up that never came. */
  RestUs = 1_000_000,
  /** An open dependency that no thread is serving is taken for cancelled work after this long. */
  AbandonedUs = 100_000,
  /** The block layer gives up on a request after 30 s. */
  ForgottenUs = 35_000_000,
  /** rt_page_ratio is worked out at most this often, since that reads /proc/meminfo. */
  RatioUs = 100_000,

  /** A real-time task that has been awake this long is a hog: it may be what starves a thread. */
  HogUs = 1_000,
  /** A thread is starved once it has been runnable this long. Shorter waits are ordinary turns. */
  StarvedUs = 600,
  /** The same with no hog in sight, as when many small tasks fill the CPU. */
  StarvedAnywayUs = 100_000,
  /** Looks at a lasting wait grow rarer. A new wait is not left to those that are further apart than this. */
  SparseLooksUs = 3_000,
  /** A lift outlasts the starving, and a hog is remembered, for about this long. */
  LiftUs = 250_000,

  /** A task that is blocked this long for no known reason lends its priority to starved threads. */
  AssistUs = 1_500,
  /** The same for threads that do bulk work, which a short wait is seldom for. */
  AssistBulkUs = 5_000,
  /** The same when a dependency already accounts for the wait. A request can stand behind someone else's. */
  AssistExplainedUs = 5_000,
  /** And when both hold, or the thread is an unbound worker, where most bulk work is done. */
  AssistExplainedBulkUs = 50_000,

  /** A thread that brings input may run this long at once in front of a hog, before it has earned more. */
  InputBurstUs = 1_000,
  /** It earns 1 µs in this many: enough for a control loop's traffic, and too little for bulk. */
  InputOneIn = 10,
  InputCrumbUs = 200,
  /** Each ordinary task that it wakes counts as this much, since that input was someone else's. */
  OrdinaryWakeUs = 200,
  /** Between looks once it has proved light, if the feed does not watch it. A feed can be as late. */
  InputLookUs = 5_000,

  /** A starved thread that nobody is known to need runs this long, to show whom it wakes. */
  TrialUs = 500,
  /** So trials, and input that turns out to be bulk, take about 0.1% of a CPU for each thread. */
  TrialSpacingUs = 1_000_000,

  /** Flushers and kswapd are boosted once one of their threads has waited this long behind a hog. */
  BackgroundStarvedUs = 3_000,
  /** After this they go back down, to see whether they still starve. */
  BackgroundUs = 500_000,

  /** A boosted thread that waits this long does better with its share of normal-class time. */
  OutrankedUs = 300_000,
  /** The same when a task at or above its boost has been awake for OutrankedUs. */
  OutrankedByHogUs = 5_000,
  /** With no such task in sight, the boost is tried again after this: more than a throttling period. */
  OutrankedHoldUs = 1_200_000,

  /** A rescuer that is awake has its boost for this long, and then does without it for as long. */
  RescuerTurnUs = 25_000,
  /** A budget counts as spent when this little is left, which is not worth another wake-up. */
  BudgetCrumbUs = 500,

  /** The longest wait of an IRQ thread below its base. The promise to users is 5 ms. */
  LoweredWaitUs = 4_000,
  /** The same under `weighted` and `max`, where the promise is 100 ms. */
  LoweredWaitByEquationUs = 50_000,
  /** A look comes this much before that limit, so that the feed has time to catch up. */
  LoweredSlackUs = 1_000,
  /** It then keeps its base this long, so a lasting hog costs one such wait in each span. */
  RestoredUs = 1_000_000,

  /** A stall is told of once it has lasted this long. A wait that is in doubt is then believed. */
  StallUs = 1_000_000,
  /** A grace period, a flush or a lock can take nearly this long with nothing amiss. */
  OverdueUs = 100_000,
  /** The service has this long to say what a sleeper waits for. Also the time between searches without relief. */
  AnswerUs = 250_000,
  /** With relief, between searches while no thread starves. */
  ReliefRestUs = 100_000,
  /** One system call can need a dozen slices in turn. So for this long after one, the next comes sooner: */
  SeriesUs = 100_000,
  /** this is then the delay on that CPU, and the time between searches. */
  SeriesDelayUs = 5_000,
  /** What a slice costs the poller beside the thread's own time: two interrupts and two switches. */
  SwitchUs = 50,
  /** A slice ends when this little is left. The reactor cannot sleep for much less. */
  SliceCrumbUs = 100,
  /** Behind a task at 99, a thread waits this long for a turn: more than one of SCHED_RR's. */
  EqualsTurnUs = 250_000,

  /** For a thread that needs no look until something happens. */
  NeverUs = 0x3fffffff,
}
