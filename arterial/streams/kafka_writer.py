"""Writing to a topic."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from kafka import KafkaProducer
from kafka.errors import KafkaError

from arterial.core.errors import ArterialError
from arterial.streams.kafka_settings import KafkaSettings

MESSAGE_BYTES = 900_000
"""Fits a broker's default limit of one megabyte."""


class KafkaWriter:
    """A message is safe in the broker once `flush` has returned."""

    def __init__(self, settings: KafkaSettings) -> None:
        self._settings = settings
        self._unconfirmed: list[Any] = []
        with self._explained():
            self._producer = KafkaProducer(
                **settings.connection(),
                max_block_ms=10_000,
                request_timeout_ms=10_000,
                delivery_timeout_ms=30_000,
                max_request_size=64 << 20,
            )

    def send(
        self,
        topic: str,
        value: bytes,
        key: bytes | None = None,
        headers: list[tuple[str, bytes]] | None = None,
    ) -> None:
        with self._explained():
            self._unconfirmed.append(self._producer.send(topic, value, key, headers))

    def flush(self) -> None:
        sent, self._unconfirmed = self._unconfirmed, []
        with self._explained():
            for message in sent:
                message.get(timeout=35)

    def close(self) -> None:
        self._producer.close(timeout=5)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (KafkaError, OSError, ValueError) as error:
            cause = self._settings.redact(str(error))
            raise ArterialError(f"cannot write to Kafka at {self._settings.brokers}: {cause}") from None
