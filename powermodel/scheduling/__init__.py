"""Schedules over many periods. See docs/schedule.md.

api              `schedule` and `schedule_problem`
inputs           from the caller's arguments to data
rolling          one window after another; `progress` tells of it and saves it, and `resuming` goes on with it
window           what a search has found, and how long it may go on
search           the commitment in a convex `model`, by `diving`, `neighbourhoods` and the tree
ac               the same in true AC
shortfalls       why there is no schedule
verification     a schedule against its rules and the AC equations
"""
