"""ArrowStore, against a real S3 server."""

import platforms
import pytest

from spark_voterank._engines.spark.io.stores import ArrowStore
from spark_voterank._engines.storage import write_whole


def keys(s3, prefix):
    listed = platforms.s3_client(s3).list_objects_v2(Bucket="graphs", Prefix=prefix).get("Contents", [])
    return [one["Key"] for one in listed if not one["Key"].endswith("/")]


@pytest.mark.parametrize("scheme", ["s3", "s3a", "s3n"])
def test_files_and_folders(s3, monkeypatch, scheme):
    monkeypatch.setenv("AWS_ENDPOINT_URL", s3)
    top = f"{scheme}://graphs/{scheme}/a b%20"
    store = ArrowStore(top)
    assert not store.exists(f"{top}/x.csv.gz")
    for content in (b"first", b"second"):
        write_whole(store, {f"{top}/x.csv.gz": content})
    assert (store.read(f"{top}/x.csv.gz"), keys(s3, f"{scheme}/")) == (b"second", [f"{scheme}/a b%20/x.csv.gz"])
    store.replace(top, f"{top}2")
    assert (store.exists(top), store.is_folder(f"{top}2"), store.is_folder(f"{top}2/x.csv.gz")) == (False, True, False)
    store.delete(f"{top}2")
    store.delete(f"{top}2")
    assert keys(s3, f"{scheme}/") == []


def test_the_servers_endpoint_serves_a_client_that_names_none(s3):
    store = ArrowStore("s3a://graphs/k", {"bucket.graphs.endpoint": s3}.get)
    store.write("s3a://graphs/by-setting", b"-")
    assert keys(s3, "by-setting") == ["by-setting"]
    with pytest.raises(OSError, match=r"NO_SUCH_BUCKET|NoSuchBucket|does not exist"):
        ArrowStore("s3a://absent/k", {"endpoint": s3}.get).write("s3a://absent/k", b"-")
