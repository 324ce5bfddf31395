"""An interrupt ends the job and cleans up, wherever it lands."""

import os
import signal
import time
import weakref

import numpy as np
import pytest
from helpers import CLUBS
from py4j.protocol import Py4JNetworkError

from spark_voterank._app import execution
from spark_voterank._engines.local import LocalEngine
from spark_voterank._engines.spark.io.hadoop import HadoopStore
from spark_voterank._engines.spark.runtime.session import Session
from spark_voterank._events import Events
from spark_voterank._options.groups import Computing


def interrupt_in_disguise():
    try:
        raise KeyboardInterrupt
    finally:
        raise Py4JNetworkError("Answer from Java side is empty")


def fault():
    raise Py4JNetworkError("Answer from Java side is empty")


def save_progress_then(action, folder):
    with LocalEngine(Computing(work_dir=str(folder))).started("select", "key", Events()) as context:
        context.saved.step("election", lambda: "same").save({"seeds": np.arange(3)})
        assert list(folder.glob("progress-*"))
        action()


def test_an_interrupt_that_a_library_replaces_still_cleans_up(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        save_progress_then(interrupt_in_disguise, tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_fault_keeps_its_progress_though_the_caller_is_handling_an_earlier_interrupt(tmp_path):
    try:
        raise KeyboardInterrupt
    except KeyboardInterrupt:
        with pytest.raises(Py4JNetworkError):
            save_progress_then(fault, tmp_path)
    assert len(list(tmp_path.glob("progress-*"))) == 1


def test_a_signal_that_lands_in_a_finalizer_still_stops_the_job(cli, monkeypatch):
    carried_on = []

    def work_that_drops_an_object(*_):
        weakref.finalize(set(), lambda: (os.kill(os.getpid(), signal.SIGTERM), time.sleep(5)))
        time.sleep(5)
        carried_on.append(True)

    monkeypatch.setattr(execution, "_analysed", work_that_drops_an_object)
    finished = cli("select", CLUBS, "--top", 1)
    assert not carried_on
    assert finished.code == 1
    assert finished.out == ""
    assert "Interrupted" in finished.err


def test_an_interrupt_on_a_uri_is_not_taken_for_a_storage_fault(spark):
    class Interrupted(bytes):
        def __getitem__(self, _):
            interrupt_in_disguise()

    store, path = HadoopStore(Session(spark, ours=False)), "viewfs://test/mount/interrupted"
    with pytest.raises(KeyboardInterrupt):
        store.write(path, Interrupted(b"progress"))
    store.delete(path)


def drop_the_next_call(spark, monkeypatch):
    """As Py4J may after an interrupt. Returns the commands that reach the JVM afterwards."""
    client, sent, dropped = spark.sparkContext._gateway._gateway_client, [], []
    send = client.send_command

    def unreliable(text, *more, **named):
        if not dropped and not text.startswith("m\n"):  # those come from the thread that frees objects
            dropped.append(text)
            fault()
        sent.append(text)
        return send(text, *more, **named)

    monkeypatch.setattr(client, "send_command", unreliable)
    return sent


def test_jobs_are_cancelled_though_the_connection_drops(spark, monkeypatch):
    with pytest.raises(KeyboardInterrupt), Session(spark, ours=False).cancelling_on_interrupt():  # noqa: PT012
        sent = drop_the_next_call(spark, monkeypatch)
        raise KeyboardInterrupt
    assert any("cancelJobsWithTag" in text for text in sent)


def test_a_uri_is_cleaned_though_the_connection_drops(spark, mounted, monkeypatch):
    (mounted / "left-over").write_text("staged")
    store = HadoopStore(Session(spark, ours=False))
    drop_the_next_call(spark, monkeypatch)
    store.delete("viewfs://test/mount/left-over")
    assert not (mounted / "left-over").exists()
