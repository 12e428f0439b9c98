"""moto's server, with a listing that looks only at the objects under its prefix, so that a full bucket stays quick."""

from types import SimpleNamespace

from moto import server
from moto.s3.models import S3Backend

list_all = S3Backend.list_objects


def list_objects(backend, bucket, prefix, *arguments, **named):
    names = [name for name in list(dict.keys(bucket.keys)) if name.startswith(prefix or "")]
    under = {name: key for name in names if (key := bucket.keys.get(name)) is not None}
    return list_all(backend, SimpleNamespace(keys=under), prefix, *arguments, **named)


if __name__ == "__main__":
    S3Backend.list_objects = list_objects
    server.main()
