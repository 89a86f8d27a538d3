"""Routes in the micro model: their route lanes, and all that changes them during a run."""
