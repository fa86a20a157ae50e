"""Observations on their way in: defaults, Kafka and replay."""
