"""trace.npz: a rule's trace as plain arrays, and one JSON header that holds a copy of rule.json."""

import io
import json
import zipfile
import zlib
from pathlib import Path

import numpy as np

from dcprog._errors import InputError
from dcprog._version import FORMAT_VERSION
from dcprog.rules import KINDS, Fitted, Trace, rule_document
from dcprog.runs._rule_file import fitted_from


class DamagedTrace(InputError):
    pass


def trace_bytes(trace: Trace, fitted: Fitted) -> bytes:
    (header, arrays), content = trace.parts(), io.BytesIO()
    text = json.dumps(
        header | {"rule": rule_document(fitted)}, default=lambda number: number.item()
    )
    np.savez(content, header=text, format_version=FORMAT_VERSION, **arrays)
    return content.getvalue()


def read_trace(path: Path) -> tuple[Trace, Fitted]:
    try:
        with path.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
            if (version := int(archive["format_version"])) <= FORMAT_VERSION:
                arrays = {name: archive[name] for name in archive if name != "format_version"}
                header = json.loads(arrays.pop("header").item())
                fitted = fitted_from(header["rule"])
                return KINDS[fitted.kind].read_trace(header, arrays, fitted), fitted
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, PermissionError) as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Give the folder that `dcprog fit` wrote."
        ) from None
    except (
        *(OSError, EOFError, zipfile.BadZipFile, zlib.error, NotImplementedError),
        *(ValueError, LookupError, TypeError, AttributeError, OverflowError),
    ) as error:
        cause = "it is not a NumPy archive of plain arrays" if "pickle" in str(error) else error
        raise DamagedTrace(
            f"{path} is truncated or damaged ({cause}). Restore it from a copy, or fit again."
        ) from None
    raise InputError(
        f"{path} has format version {version}, and this dcprog reads up to version "
        f"{FORMAT_VERSION}. It was written by a newer dcprog: upgrade to open it."
    )
