"""An env's arguments, and the instances, schedules and samplers that they describe."""
