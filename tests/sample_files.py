"""One small matrix, and writers of the files that may hold it."""

import io
import tarfile
import zipfile

import numpy as np
import scipy.sparse as sp

TEXT = """%%MatrixMarket matrix coordinate real symmetric
% Matérn
3 3 4
1 1 2.0
2 1 -0.5
2 2 3
3 3 1.5e2
"""
A = np.array([[2, -0.5, 0], [-0.5, 3, 0], [0, 0, 150]])


def written(write, *arguments, **options):
    write(file := io.BytesIO(), *arguments, **options)
    return file.getvalue()


def archive(members, mode="w:gz"):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode=mode) as tar:
        for name, text in members.items():
            content = text.encode() if isinstance(text, str) else text
            (member := tarfile.TarInfo(name)).size = len(content)
            tar.addfile(member, io.BytesIO(content))
    return file.getvalue()


def zipped(members, compression=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as whole:
        for name, content in members.items():
            whole.writestr(zipfile.ZipInfo(name), content, compression)
    return file.getvalue()


def boeing(M, kind="rsa", layout="(3E25.16)", spelled="{:25.16E}", per_line=3, width=4):
    """Rutherford-Boeing text, whose indices have this width."""
    M = sp.csc_array(M if kind[1] in "ur" else np.tril(M))

    def lines(numbers, spelled, count):
        words = [spelled.format(number) for number in numbers]
        return ["".join(words[k : k + count]) for k in range(0, len(words), count)]

    parts = [lines(own + 1, f"{{:{width}d}}", 8) for own in (M.indptr, M.indices)]
    parts.append(lines(M.data.view(float) if kind[0] == "c" else M.data, spelled, per_line))
    head = [
        "A title".ljust(72) + "key",
        "".join(f"{count:14d}" for count in (sum(map(len, parts)), *map(len, parts))),
        kind.ljust(14) + "".join(f"{size:14d}" for size in (*M.shape, M.nnz, 0)),
        f"(8I{width})".ljust(16) * 2 + layout,
    ]
    return "\n".join(line for part in (head, *parts) for line in part) + "\n"
