"""`python -m r_bridge.worker FILE`, which the R package starts."""

import sys
import traceback
import warnings
from pathlib import Path

import pyvare
from pyvare import interop
from r_bridge.worker.channel import Channel, Message
from r_bridge.worker.fits import Fits
from r_bridge.worker.tasks import TASKS


def _outcome(channel: Channel, fits: Fits) -> Message:
    try:
        request = channel.request()
        task = TASKS[request.pop("task")]
        return {"value": task(fits, **request)}
    except pyvare.PyvareError as error:
        return {"error": str(error)}
    except Exception:  # The worker outlives a fault of ours, and R shows where it was.
        return {"error": traceback.format_exc()}


def serve(channel: Channel) -> None:
    fits = Fits(channel)
    while True:
        with interop.called_from("R"), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", pyvare.PyvareWarning)
            outcome = _outcome(channel, fits)
        channel.reply(outcome | {"warnings": list(dict.fromkeys(str(w.message) for w in caught))})


if __name__ == "__main__":
    serve(Channel(Path(sys.argv[1])))
