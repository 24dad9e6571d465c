"""Signal checks and their thresholds: `channels` for alarms, `repetitions` for verdicts.

`window` and `hum` examine one second for `channels`. `levelling` deals with electrode offsets.
"""
