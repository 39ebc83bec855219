"""How the time of one invocation is shared out. Every threshold follows from the function's timeout."""

from hookline.model.times import MINUTE, SECOND

# Of the functions that read a queue. The construct takes it from here.
FUNCTION_TIMEOUT = 60 * SECOND

# What a sender keeps in hand after an attempt's deadline, to save its outcome and see to its waking.
TIME_TO_RECORD = FUNCTION_TIMEOUT // 6

# The sweeper runs each minute and looks this far ahead, so a held delivery keeps its time to the second.
SWEEP_INTERVAL = MINUTE
SWEEP_AHEAD = 2 * SWEEP_INTERVAL
# Only a longer wait than this is left to the sweeper.
HOLD_OVER = SWEEP_AHEAD + SWEEP_INTERVAL

# Ingest starts a step only while this much is left, so that what it has begun can still be fanned out.
TIME_TO_READ = FUNCTION_TIMEOUT * 10 // 12
TIME_TO_GO_ON_MATCHING = FUNCTION_TIMEOUT * 9 // 12  # an event that has turned out to be slow
TIME_TO_START_MATCHING = FUNCTION_TIMEOUT * 7 // 12
TIME_TO_FAN_OUT = FUNCTION_TIMEOUT * 5 // 12  # one step of it

# A message this old is a backlog. It is over a visibility timeout, so one retried batch rings no alarm.
STALE_AFTER = 10 * MINUTE

# An erasure looks again after this long. Lambda has by then ended every function that was running.
ERASURE_PAUSE = FUNCTION_TIMEOUT + 90 * SECOND
LOCAL_ERASURE_PAUSE = 5 * SECOND
