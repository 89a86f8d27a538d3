"""Licence-plate surveys: journeys, recurrence, and the response to a closure."""
