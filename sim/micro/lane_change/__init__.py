"""Lane changing: the Lane-change Model with Relaxation and Synchronisation (LMRS).

Schakel, Knoop and van Arem (2012), Transportation Research Record 2316, 47. One number, the
*desire* for a lane, sets all that a driver does about it. The parts have a file each: `desire` with
its incentives `route`, `speed_gain` and `lane_use`; then `acceptance`, `synchronisation`,
`cooperation` and `following/relaxation`. `thresholds` has the levels of desire, and `decision` puts
it all in order. Where a lane ends, a merge model takes the place of gap acceptance (`merge`).
"""
