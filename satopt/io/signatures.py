"""Tell a file's format from how it starts, whatever its name."""

import re

from formulations.support.errors import InputError

_AS_CSV = "Save the table as CSV or xlsx."
_READ = {
    rb"PAR1\x15": "parquet",
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": "stata",
    rb"\$FL[23]@": "spss",
    rb"RD[XA][23]\n": "rdata",
    rb"X\n\0\0|A\n[23]\n\d+\n": "rds",
    rb"PK\x03\x04": "zip",
}
_TEXT = {
    rb"(?i)%%MatrixMarket\s": "mtx",
    rb"(?i)(?:%.*\n\s*)*+\*(?:network\b|vertices\s+\d)": "pajek",
    rb"(?:(?:#|Creator\s|Version\s).*\n\s*)*+graph\s*\[": "gml",
    rb"(?s)<[?!].*?<gexf\b|<gexf\b": "gexf",
    rb"(?s)<[?!].*?<graphml\b|<graphml\b": "graphml",
}
_NOT_READ = {
    rb"\xd0\xcf\x11\xe0": ("an old or password-protected Excel file", _AS_CSV),
    rb"\x28\xb5\x2f\xfd": ("compressed with zstd", "Unpack it first."),
    rb"7z\xbc\xaf|Rar!\x1a": ("a 7z or RAR archive", "Unpack it first."),
    rb"(?s).{257}ustar[\0 ]": ("a tar archive", "Unpack it first."),
    rb"MATLAB \d": (
        "a MATLAB file",
        "Export a table with writetable(t, 'units.csv'), or a graph with "
        "writematrix(full(A), 'edges.csv').",
    ),
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": (
        "a SAS file",
        "Export it with PROC EXPORT and DBMS=CSV.",
    ),
    rb"RDB[23]\n": ("an R data file in a machine's own byte order", "Export it with write.csv."),
    rb"ARROW1\0|FEA1\0": ("an Arrow or Feather file", "Save the table as Parquet or CSV."),
    rb"\x89HDF": ("an HDF5 file", _AS_CSV),
    rb"SQLite format 3\0": ("an SQLite or GeoPackage database", _AS_CSV),
    rb"(?s).{4}Standard (?:Jet|ACE) DB": ("an Access database", _AS_CSV),
    rb"\0\0\x27\x0a": ("a shapefile", "Save its table as CSV, and its neighbours as GAL."),
    rb"(?s)\x03.[\x01-\x0c][\x01-\x1f].{8}\0\0": ("a dBase file", _AS_CSV),
    rb"\x93NUMPY": ("a NumPy array", "Save a graph with scipy.sparse.save_npz, or a table as CSV."),
    rb"%PDF": ("a PDF", _AS_CSV),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": ("a picture", _AS_CSV),
    rb"\x80[\x02-\x05]": ("a pickle, which could run code", _AS_CSV),
}
_TEXT_NOT_READ = {
    rb"(?i)<(?:!doctype html|html|table)\b": ("a web page", "Download the data itself, as CSV."),
    rb"<\?xml|<!": ("XML, but not GraphML or GEXF", _AS_CSV),
    rb'(?:\[\s*)?\{\s*"[^"\n]*"\s*:': ("JSON", _AS_CSV),
    rb"version https://git-lfs": ("a Git LFS pointer", "Fetch the file with git lfs pull."),
}
GRAPHS = {
    "graphml": "GraphML",
    "gexf": "GEXF",
    "gml": "GML",
    "pajek": "Pajek",
    "mtx": "Matrix Market",
    "npz": "NumPy",
}


def form_of(data: bytes, name: str) -> str:
    """Return the format of a file that starts so, or refuse one that is known but is not read."""
    start = data[: 2**14]
    text = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    for sample, read, not_read in ((start, _READ, _NOT_READ), (text, _TEXT, _TEXT_NOT_READ)):
        for pattern, form in read.items():
            if re.match(pattern, sample):
                return form
        for pattern, (kind, fix) in not_read.items():
            if re.match(pattern, sample):
                raise InputError(f"{name} is {kind}. {fix}")
    return "text"
