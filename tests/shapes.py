"""One small graph in the shapes that tools write, and the files whose shape leaves a doubt."""

import gzip
import io
import json
import lzma
import tarfile
import uuid
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet
import scipy.io
import scipy.sparse
from helpers import graph_of

PAIRS = [(0, 1), (0, 2), (0, 4), (0, 5), (1, 2), (2, 3), (3, 4), (3, 5), (4, 5), (1, 5)]
PORTS = ["Oslo", "Riga", "Cork", "Bari", "Faro", "Brest", "Malmö"]  # the last has no edges
NAMED = [(PORTS[a], PORTS[b]) for a, b in PAIRS]
FROM_ONE = [(a + 1, b + 1) for a, b in PAIRS]
ARCS = np.zeros((7, 7), int)
ARCS[tuple(zip(*PAIRS, strict=True))] = 1
BOTH = ARCS + ARCS.T
UUIDS = [uuid.UUID(int=node * 2**100 + 255) for node in range(6)]

numbered, named = graph_of(PAIRS), graph_of(NAMED)
all_numbered, all_named = graph_of(PAIRS, more=[6]), graph_of(NAMED, more=PORTS)
all_from_one, arrows = graph_of(FROM_ONE, more=[7]), graph_of(NAMED, True, PORTS)
by_uuid = graph_of([(str(UUIDS[a]), str(UUIDS[b])) for a, b in PAIRS])


def each(pattern, pairs=NAMED):
    return "".join(pattern.format(a, b, at=at, time=900 + 20 * at) + "\n" for at, (a, b) in enumerate(pairs))


def grid(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def labelled(matrix, labels=PORTS, corner=("",)):
    return [[*corner, *labels], *([label, *row] for label, row in zip(labels, matrix.tolist(), strict=True))]


def saved(save, *more, **options):
    save(buffer := io.BytesIO(), *more, **options)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title.replace("_", " "))
        for row in rows:
            sheet.append(list(row))
    return saved(book.save)


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred(members):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w") as archive:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(content.encode())
            archive.addfile(member, io.BytesIO(content.encode()))
    return buffer.getvalue()


def zstd(content):
    return pa.compress(content, "zstd", asbytes=True)


def parquet(ids, kind):
    table = pa.table({end: pa.array([ids[pair[at]] for pair in PAIRS], kind) for at, end in enumerate(("src", "dst"))})
    return saved(lambda buffer: pyarrow.parquet.write_table(table, buffer))


def around(matrix, first=0):
    return [(np.flatnonzero(row) + first).tolist() for row in matrix]


CSV = "source,target\n" + each("{},{}")
STARS = [[node, *others] for node, others in enumerate(around(ARCS))]
SIF_STARS = [[PORTS[node], *["ferry to"] * bool(rest), *(PORTS[one] for one in rest)] for node, *rest in STARS]
LINKS = [{"source": a, "target": b} for a, b in NAMED]
NODES = [{"id": port} for port in PORTS]
GEXF = '<gexf><graph defaultedgetype="directed"><nodes>{}</nodes><edges>{}</edges></graph></gexf>'.format(
    "".join(f'<node id="{port}"/>' for port in PORTS), each('<edge source="{}" target="{}"/>')
)

# Each file's name, its content and its graph.
TEXT = {
    "tabs.sif": (each("{}\tferry to\t{}"), named),
    "spaces.sif": (each("{} ferry {}") + "Malmö\n", all_named),
    "stars.sif": (grid(SIF_STARS, "\t"), all_named),
    "sif with no ending": (each("{} pp {}"), named),
    "labelled.csv": (grid(labelled(BOTH)), all_named),
    "one way.csv": (grid(labelled(ARCS, corner=["from/to"])), arrows),
    "numbered.csv": (grid(labelled(BOTH, range(7))), all_numbered),
    "blanks for zeros.csv": (grid(labelled(BOTH), ";").replace("0", ""), all_named),
    "matrix of R.txt": (grid(labelled(BOTH, [f'"{port}"' for port in PORTS], ()), " "), all_named),
    "rows in another order.csv": (grid([labelled(ARCS)[0], *labelled(ARCS)[:0:-1]]), arrows),
    "headings alone.csv": (grid([PORTS, *BOTH]), all_named),
    "numbered headings alone.csv": (grid([range(7), *BOTH]), all_numbered),
    "labels alone.csv": (grid(labelled(BOTH)[1:]), all_named),
    "bare.csv": (grid(BOTH), all_numbered),
    "savetxt.txt": (saved(np.savetxt, BOTH * 0.5).decode(), all_numbered),
    "stars.adjlist": (grid(STARS, " "), all_numbered),
    "adjlist of NetworkX.txt": ("#job.py\n# GMT Thu Jan  1 00:00:00 2026\n# \n" + grid(STARS, " "), all_numbered),
    "colons.txt": ("".join(f"{node}: {rest}\n" for node, *rest in STARS), all_numbered),
    "node-link.json": (json.dumps({"directed": True, "nodes": NODES, "edges": LINKS}, indent=1), arrows),
    "d3.json": (
        json.dumps(
            {"nodes": [{"name": one} for one in PORTS], "links": [{"source": a, "target": b} for a, b in PAIRS]}
        ),
        all_named,
    ),
    "records.json": (json.dumps(LINKS), named),
    "pairs.json": (json.dumps(PAIRS), numbered),
    "neighbours.json": (json.dumps({node: rest for node, *rest in STARS}), all_numbered),
    "ports.gexf": (GEXF, arrows),
    "ports.gdf": (
        "nodedef>name VARCHAR,label VARCHAR\n"
        + "".join(f"{port},'Port, of {port}'\n" for port in PORTS)
        + "edgedef>node1 VARCHAR,node2 VARCHAR,directed BOOLEAN\n"
        + each("{},'{}',true"),
        arrows,
    ),
    "metis.graph": ("% ports\n7 10\n" + grid(around(BOTH, 1), " "), all_from_one),
    "weighted metis": (
        "7 10 011\n" + grid([[5, *(f"{one} 2" for one in row)] for row in around(BOTH, 1)], " "),
        all_from_one,
    ),
    "colouring.col": ("c ports\np edge 7 10\n" + each("e {} {}", FROM_ONE), all_from_one),
    "roads.gr": ("p sp 7 10\nc arcs\n" + each("a {} {} 3", FROM_ONE), graph_of(FROM_ONE, True, [7])),
    "edge index.csv": (grid(zip(*PAIRS, strict=True)), numbered),
    "edge index of pandas.csv": (
        grid(zip(("", 0, 1), *((at, *one) for at, one in enumerate(PAIRS)), strict=True)),
        numbered,
    ),
    "arrows.txt": (each("Port {} -> Port {}"), graph_of([(f"Port {a}", f"Port {b}") for a, b in NAMED], True)),
    "tight arrows.txt": (each("{1}<-{0}"), graph_of(NAMED, True)),
    "dashes.txt": (each("{} -- {};"), named),
    "tuples.txt": (each("({}, 0) ({}, 0) {{}}", PAIRS), graph_of([(f"({a}, 0)", f"({b}, 0)") for a, b in PAIRS])),
    "printed pairs.txt": (each("({!r}, {!r})"), named),
    "neo4j.csv": (":TYPE,:START_ID(Port),km:int,:END_ID(Port)\n" + each("FERRY,{},{time},{}", PAIRS), numbered),
    "neo4j spaces.csv": (
        ":START_ID(Ship),:END_ID(Port)\n" + each("{},{}", PAIRS),
        graph_of([(f"Ship:{a}", f"Port:{b}") for a, b in PAIRS]),
    ),
    "neo4j distinct spaces.csv": (":START_ID(Ship),:END_ID(Port)\n1,7\n2,7\n", graph_of([(1, 7), (2, 7)])),
    "header behind a mark.tsv": ("#port1\tport2\tline\tkm\n" + each("{}\t{}\tblue\t{time}"), named),
    "header in a comment.csv": ("# harbour_a,harbour_b\n" + each("{},{}"), named),
    "twin headings.txt": ("port1 port2 combined_km\n" + each("{} {} {time}"), named),
    "one heading twice.csv": ("creationDate|Port.id|Port.id\n" + each("{time}|{}|{}", PAIRS), numbered),
    "qualified.tsv": ("TRIP\tSOURCE_PORTNAME\tTARGET_PORTNAME\tLEGS\n" + each("t{at}\t{}\t{}\t1,2,3"), named),
    "headings of ids.csv": ("user_id,friend_id\n" + each("{},{}"), named),
    "points.csv": ("who,whom\n" + each("{}.0,{}", PAIRS), numbered),
    "nobody.csv": (CSV + "NULL,Malmö\nNULL,Oslo\n", all_named),
    "nobody among numbers.csv": ("src,dst\n" + each("{},{}", PAIRS) + "6,NA\n", all_numbered),
    "no-break.csv": (
        "src,dst\nLe\u00a0Havre,Cork\nLe Havre,Faro\n",
        graph_of([("Le Havre", "Cork"), ("Le Havre", "Faro")]),
    ),
    "headed.sif": ("GENE_A\tINTERACTION_TYPE\tGENE_B\tSOURCE\n" + each("{}\tbinds\t{}\tatlas"), named),
    "triples.csv": ("subject,predicate,object\n" + each("{},ferry,{}"), named),
    "biogrid.tsv": ("#Interaction ID\tGene A\tGene B\tScore\n" + each("{time}\t{}\t{}\t-", PAIRS), numbered),
    "counted matrix.txt": ("7\n" + grid(BOTH, " "), all_numbered),
    "matrix of R.csv": (
        grid([["", *(f"V{at}" for at in range(1, 8))], *labelled(BOTH, range(1, 8))[1:]]),
        all_from_one,
    ),
    "zero in the corner.csv": (grid(labelled(ARCS, range(1, 8), [0])), graph_of(FROM_ONE, True, [7])),
    "titled edge index.csv": ("Ferries\n" + grid(zip(*PAIRS, strict=True)), numbered),
    "survey.adjlist": ("Port,To 1,To 2\n" + grid([PORTS[one] for one in row] for row in STARS), all_named),
    "degrees.adjlist": ("7\n" + grid(([node, len(rest), *rest] for node, *rest in STARS), " "), all_numbered),
    "ended.adjlist": (grid(([*row, -1] for row in STARS), " "), all_numbered),
    "headed arrows.txt": ("Ship -> Port\n" + each("{} -> {}", PAIRS), graph_of(PAIRS, True)),
    "braces.txt": (each("{{{}, {}}}", PAIRS), numbered),
    "rows.json": (json.dumps([("to", "from"), *NAMED]), named),
    "one line.json": (json.dumps({"version": 2, "nodes": NODES, "links": LINKS}), all_named),
    "edge index.json": (json.dumps({"num_nodes": 6, "edge_index": list(zip(*PAIRS, strict=True))}), numbered),
    "packed.json": (json.dumps([{"id": a, "friends": rest} for a, rest in enumerate(around(BOTH))]), all_numbered),
    "sent.csv": ("id,from,note,to\n" + each('{at},{},"one\n""two""",{}'), named),
}
BINARY = {
    "matrix.xlsx": (workbook(Ports=labelled(BOTH, corner=["port"])), all_named),
    "nodexl.xlsx": (
        workbook(
            Edges=[(None, None, "Visual Properties"), ("Vertex 1", "Vertex 2", "Color", "Label"), *NAMED],
            Vertices=[(None, "Labels"), ("Vertex", "Label"), *zip(PORTS)],
            Overall_Metrics=[("Graph Metric", "Value"), ("Graph Type", "Directed")],
        ),
        arrows,
    ),
    "sparse.npz": (saved(scipy.sparse.save_npz, scipy.sparse.csr_matrix(BOTH)), all_numbered),
    "arrays.npz": (saved(np.savez, edge_index=np.array(PAIRS).T, x=np.ones((6, 3))), numbered),
    "ends.npz": (saved(np.savez, src=np.array(PAIRS)[:, 0], dst=np.array(PAIRS)[:, 1], x=np.ones((10, 3))), numbered),
    "old.mat": (saved(scipy.io.savemat, {"A": BOTH}, format="4"), all_from_one),
    "pairs.npy": (saved(np.save, np.array(PAIRS)), numbered),
    "school.mat": (
        saved(scipy.io.savemat, {"A": scipy.sparse.csc_matrix(BOTH), "info": np.ones((7, 3))}),
        all_from_one,
    ),
    "problem.mat": (saved(scipy.io.savemat, {"Problem": {"name": "x", "A": BOTH}}, do_compression=True), all_from_one),
    "one.zip": (zipped({"d/e.csv": CSV, "d/README.txt": "Ports", "__MACOSX/d/._e.csv": "\0"}), named),
    "parts.zip": (zipped({"e-1.csv": CSV, "e-2.csv": "Malmö,Malmö\n"}), all_named),
    "document.zip": (zipped({"ports.gexf": GEXF}), arrows),
    "table.zip": (zipped({"e.parquet": parquet(PORTS, pa.string())}), named),
    "konect.tar.gz": (gzip.compress(tarred({"./p/out.p": CSV, "./p/meta.p": "a: b", "./p/ent.p": "x"})), named),
    "escaping.tar.zst": (zstd(tarred({"../../e.csv": CSV})), named),
    "e.csv.zst": (zstd(CSV.encode()), named),
    "e.sif.xz": (lzma.compress(each("{} ferry {}").encode()), named),
    "uuid.parquet": (parquet([one.bytes for one in UUIDS], getattr(pa, "uuid", lambda: pa.binary(16))()), by_uuid),
    "binary.parquet": (parquet([one.bytes for one in UUIDS], pa.binary()), by_uuid),
    "text as bytes.parquet": (parquet([port.encode() for port in PORTS], pa.binary()), named),
}
SHAPES = TEXT | BINARY

RING = [[node, (node + 1) % 8, (node + 3) % 8] for node in range(8)]
ring = graph_of([(node, other) for node, *others in RING for other in others])
WEB = [(node, (node * step + 1) % 23) for node in range(23) for step in (2, 3, 5) if (node * step + 1) % 23 != node]
WEB = list(dict.fromkeys(WEB))
# Content, and the graph that each flag in its refusal gives, in their order.
DOUBTFUL = {
    "ragged": (grid(STARS, " "), [all_numbered]),
    "regular": (grid(RING, " "), [ring, graph_of([row[1:] for row in RING]), graph_of([row[:2] for row in RING])]),
    "time first": (each("{time} {} {}", PAIRS), [numbered]),
    "date first": (each("2026-01-1{at},{},{}"), [named]),
    "relation between": (each("{}\tferry\t{}"), [named]),
    "weight between": (each("{} 0.{at} {}", PAIRS), [numbered]),
    "whole weight between": (grid([(a, a % 3 + 1, b) for a, b in WEB], " "), [graph_of(WEB)]),
    "layer first": (each("1 {} {} 1", WEB), [graph_of(WEB)]),
    "weight first": (each("0.{time}7 {} {}", PAIRS[::-1]).replace("0.9", "0.0"), [numbered]),
    "statements": (each("{} ferry {} ."), [named]),
    "relation in JSON": (json.dumps([(a, "ferry", b) for a, b in NAMED]), [named]),
    "survey": ("Port,To 1,To 2\n" + grid([PORTS[one] for one in row] for row in STARS), [all_named]),
    "small square": (
        "0 2 3\n2 0 0\n4 1 0\n",
        [graph_of([(0, 1), (0, 2), (1, 0), (2, 0), (2, 1)], True), graph_of([(0, 2), (4, 1)])],
    ),
    "two short rows": (grid(zip(*PAIRS[:6], strict=True)), [graph_of(PAIRS[:6])]),
}
UNREADABLE = {
    "two modes.csv": (grid([["", "a", "b", "c"], *([port, 0, 1, 1] for port in PORTS)]), "matrix of 7 rows and 3 col"),
    "cut matrix.csv": (grid(labelled(BOTH)[:-1]), "matrix of 6 rows and 7 columns"),
    "other labels.csv": (grid([["", *"abcdefg"], *labelled(BOTH)[1:]]), "name different nodes"),
    "sums.csv": (grid(labelled(np.ones((8, 8), int), [*PORTS, "Total"])), "sums in the columns 'Total'"),
    "notes.csv": (grid([*row, "see above"] for row in labelled(BOTH, corner=["port"])), "notes and totals"),
    "wrapped.csv": (grid(labelled(BOTH, corner=["port"])).replace("\nRiga", '\n"Riga\nPort"'), "matrix"),
    "half.txt": (grid((row[: at + 1] for at, row in enumerate(BOTH)), " "), "half a matrix"),
    "packed.csv": (
        "src,dst\n" + grid((PORTS[a], " ".join(PORTS[b] for b in rest)) for a, rest in enumerate(around(BOTH)[:6])),
        "in one field",
    ),
    "features.json": (json.dumps({node: [node + 50, 60, 1] for node in range(9)}), "columns or nodes"),
    "features.npy": (saved(np.save, np.ones((20, 8))), "wide for edges"),
    "nodes.csv": ("portId:ID,name\n" + grid(enumerate(PORTS)), "seems to list nodes"),
    "formula.cnf": ("p cnf 3 1\n1 2 0\n", "not a graph"),
    "printed.txt": (str(PAIRS), "printed Python"),
    "cut.metis": ("7 10\n" + grid(around(BOTH, 1)[:4], " "), "not whole METIS"),
    "cut.col": ("p edge 7 10\ne 1 2\n", "declares 10 edges but lists 1"),
    "huge.col": (f"p edge {10**12} 1\ne 1 2\n", "above the limit"),
    "short.sif": ("a pp b\nb c\n", "line 2"),
    "cut.json": (json.dumps(LINKS)[:-5], "not valid JSON"),
    "deep.json": ("[" * 10**6, "levels deep"),
    "stranger.json": (json.dumps({"nodes": NODES, "links": [{"source": 0, "target": 9}]}), "match neither"),
    "ports.dot": ("digraph ports {\n a -> b;\n}\n", "Graphviz DOT"),
    "objects.npy": (saved(np.save, np.array([[{}, {}]])), "never loaded"),
    "graph.pickle": (b"\x80\x04\x95\0\0", "never loaded"),
    "two.mat": (saved(scipy.io.savemat, {"calls": BOTH, "mails": BOTH}), "sheet="),
    "crashing.mat": (
        saved(scipy.io.savemat, {"A": np.eye(3)}).replace(b"A\0\0\0\x09", b"A\0\0\0\x0e"),
        "not a whole MATLAB",
    ),
    "new.mat": (b"MATLAB 7.3 MAT-file\0", "-v7"),
    "astray.npz": (
        saved(np.savez, format="csr", shape=(2, 2), data=[1], indices=[10**9], indptr=[0, 1, 1]),
        "not a whole NumPy",
    ),
    "two.zip": (zipped({"edges.csv": CSV, "nodes.csv": "id,label\nOslo,O\n"}), "not parts of one table"),
    "nested.zip": (zipped({"inner.zip": zipped({"e.csv": CSV})}), "within an archive"),
    "cut.zip": (zipped({"e.csv": CSV})[:-30], "truncated"),
    "cut.zst": (zstd(CSV.encode())[:-5], "truncated"),
}
