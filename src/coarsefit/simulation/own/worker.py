"""A process that calls a user's function. It runs in the user's environment, so it needs NumPy and no coarsefit."""

import importlib.util
import io
import os
import pickle
import sys
import traceback
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any


def load(source: Any, search_path: list[str]) -> Callable[..., Any]:
    if isinstance(source, bytes):
        sys.path[:] = search_path
        return pickle.loads(source)
    file, name = source
    sys.path.insert(0, os.path.dirname(os.path.abspath(file)))
    sys.argv[:] = [file]
    spec = importlib.util.spec_from_file_location(os.path.basename(file)[:-3], file)
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    sys.modules.setdefault(spec.name, module)
    spec.loader.exec_module(module)
    return getattr(module, name)


def serve(connection: Connection) -> None:
    import numpy as np

    source, search_path, parameters = pickle.loads(connection.recv_bytes())
    function = load(source, search_path)
    while request := connection.recv_bytes():
        start, paths, times, seed = pickle.loads(request)
        found = function(np.array(start), paths, np.array(times), seed, **parameters)
        try:
            np.save(reply := io.BytesIO(), np.asarray(found), allow_pickle=False)
        except ValueError:
            reply = io.BytesIO()
        connection.send_bytes(reply.getvalue())


if __name__ == "__main__":
    del sys.path[0]  # its neighbours must not hide the user's modules
    try:
        serve(Connection(int(sys.argv[1])))
    except Exception as error:
        frames = error.__traceback__
        while frames and frames.tb_frame.f_code.co_filename.startswith((__file__, "<frozen")):
            frames = frames.tb_next
        traceback.print_exception(type(error), error, frames)
        os._exit(1)  # a plain exit would wait for the function's threads and children
