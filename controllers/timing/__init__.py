"""Signal timings that are optimised on a link model: a schedule, a fixed plan, or as they run."""
