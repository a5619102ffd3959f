"""Graphs as surveys and other programs write them."""

import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import satopt as so

UNITS = pd.DataFrame({"unit": [1, 2, 3, 4], "cluster": list("aabb")})
PAIRS = list(itertools.combinations(range(1, 5), 2))
PATH = {"12", "21", "23", "32", "34", "43"}


@pytest.fixture
def read(save):
    def population(edges, units=UNITS, **options):
        file = save(edges, options.pop("name", "edges.txt")) if isinstance(edges, str) else edges
        return so.read_population(units, edges=file, **options)

    return population


def links(population):
    ends = zip(*population.network.shares.nonzero(), strict=True)
    return {population.units[i] + population.units[k] for i, k in ends}


def dyads(column, yes=1, no=0):
    rows = [f"{i},{k},{yes if k == i + 1 else no}" for i, k in PAIRS]
    return "\n".join([f"source,target,{column}", *rows])


@pytest.mark.parametrize(
    ("column", "yes", "no"),
    [("link", 1, 0), ("q7", 1, 0), ("tie", "TRUE", "FALSE"), ("calls", 4, 0)],
)
def test_a_list_of_all_pairs(read, column, yes, no):
    edges = dyads(column, yes, no)
    with pytest.raises(so.InputError, match=f"line 3 .*'{column}' is {no}.*--weight {column}"):
        read(edges)
    assert links(read(edges, weight=column)) == PATH
    assert len(links(read(edges, weight=""))) == 12


@pytest.mark.parametrize("no", ["", 2])
def test_other_ways_to_say_that_a_pair_is_not_linked(read, no):
    with pytest.raises(so.InputError, match="only some are linked"):
        read(dyads("link", no=no))


def test_every_unused_column_of_numbers_is_mentioned(read):
    edges = "source,target,kin,year,how,w\n1,2,0,2024,x,1\n2,3,0,2024,y,1\n3,4,1,2025,z,1\n"
    assert [note.split("'")[1] for note in read(edges, weight="w").notes] == ["kin", "year"]
    assert links(population := read(edges)) == PATH
    assert "It is 0 in 2 rows" in population.notes[0]


def test_gephi_says_which_edges_are_directed(read):
    edges = "Source,Target,Type,Id\n1,2,Directed,0\n2,3,{},1\n"
    assert links(read(edges.format("Directed"))) == {"12", "23"}
    assert links(read(edges.format("Undirected"))) == {"12", "23", "32"}
    with pytest.raises(so.InputError, match="line 3: 'Type' is 'Both'"):
        read(edges.format("Both"))
    assert len(links(read("source,target,type\n1,2,kin\n2,3,work\n"))) == 4


@pytest.mark.parametrize("nobody", ["", "NA", ".", "-99", "999"])
def test_nominations(read, save, nobody):
    wide = f"unit,y1,y2,friend1,friend2\n1,2,3,2,3\n2,1,4,1,{nobody}\n3,1,1,{nobody},{nobody}\n"
    long = f"ego,alter\n1,2\n1,3\n2,1\n2,{nobody}\n3,{nobody}\n5,{nobody}\n"
    options = {"directed": True, "missing": 999}
    for edges in (wide, long):
        assert links(read(edges, **options)) == {"12", "13", "21"}
    assert links(read(wide, target=["y1", "y2"], **options)) == {"12", "13", "21", "24", "31"}
    assert sorted(so.read_edges(save(long), **options).units) == ["1", "2", "3", "5"]


def test_nominations_that_pandas_wrote_as_floats(read):
    wide = pd.DataFrame({"unit": [1, 2], "friend1": [2, 1], "friend2": [3, None]})
    assert links(read(wide.to_csv(index=False), directed=True)) == {"12", "13", "21"}


def test_a_code_for_nobody_is_no_popular_person(read, save):
    edges = "ego,alter\n1,2\n2,999\n3,999\n4,1\n"
    with pytest.raises(so.InputError, match=r"no unit '999'.*--missing"):
        read(edges)
    with pytest.raises(so.InputError, match="'999', which looks like a code for nobody"):
        so.read_edges(save(edges))
    named = so.read_edges(save('"ego","alter"\n"ann","bo"\n"bo",NA\n"NA","ann"\n"bo","NA"\n'))
    assert named.to_frame().to_numpy().tolist() == [["ann", "bo"], ["NA", "ann"], ["bo", "NA"]]


def test_edges_between_ids_that_restart_in_each_cluster(read):
    nested = {"units": UNITS.assign(unit=[1, 2, 1, 2]), "unit": "cluster,unit", "directed": True}
    for edges, options in [
        ("cluster,source,target\na,1,2\nb,2,1\n", {}),
        ("source,target\na_1,a_2\nb_2,b_1\n", {}),
        ("cluster,unit,friend1,friend2\na,1,2,\nb,2,,1\n", {}),
        ("v,i,k\na,1,2\nb,2,1\n", {"source": "v,i", "target": "v,k"}),
    ]:
        assert links(read(edges, **nested, **options)) == {"a_1a_2", "b_2b_1"}
    across = "cluster,source,alter_cluster,target\na,1,b,2\n"
    with pytest.raises(so.InputError, match="Say which cluster each end is in"):
        read(across, **nested)
    ends = {"source": "cluster,source", "target": "alter_cluster,target"}
    assert links(read(across, **nested, **ends)) == {"a_1b_2"}


ROWS = ["0,1,0,0", "0,0,1,0", "0,0,0,1", "0,0,0,0"]


@pytest.mark.parametrize(
    "lines",
    [
        ROWS,
        [row.replace(",", " ") for row in ROWS],
        ["1,2,3,4", *ROWS],
        ["V1,V2,V3,V4", *ROWS],
        ["id,X1,X2,X3,X4", *(f"{at},{row}" for at, row in enumerate(ROWS, 1))],
        ['"","V1","V2","V3","V4"', *(f'"{at}",{row}' for at, row in enumerate(ROWS, 1))],
        [
            '"1" "2" "3" "4"',
            *(f'"{at}" ' + row.replace(",", " ") for at, row in enumerate(ROWS, 1)),
        ],
        [",4,3,2,1", "2,,1,-,", "1,,,1,-", "4,-,,,", "3,1,-,,"],
    ],
)
def test_adjacency_matrices(read, lines):
    assert links(read("\n".join(lines))) == {"12", "23", "34"}


def test_a_short_edge_list_is_no_matrix(read):
    assert links(read("1,2,3\n4,2,1\n3,4,0\n1,4,5\n")) >= {"12", "42", "34", "14"}


def test_a_matrix_that_cannot_be_matched(read):
    with pytest.raises(so.InputError, match="4 rows with no ids, but there are 5 units"):
        read("\n".join(ROWS), units=pd.DataFrame({"unit": range(5), "cluster": "a"}))
    with pytest.raises(so.InputError, match="there is no unit '0'"):
        read(pd.DataFrame(np.ones((4, 4))))
    assert "sort the units by id" in read("\n".join(ROWS), units=UNITS[::-1]).notes[-1]


@pytest.mark.parametrize("write", [nx.write_graphml, nx.write_gml, nx.write_gexf])
def test_nodes_are_matched_by_name_where_their_keys_are_made_up(read, write):
    key, attribute = ("n{}", "name") if write is nx.write_graphml else ("{}", "label")
    names = {key.format(at): name for at, name in enumerate("3142")}
    graph = nx.relabel_nodes(nx.path_graph(4), dict(enumerate(names)))
    if write is nx.write_gml:
        graph = nx.relabel_nodes(graph, names)
    nx.set_node_attributes(graph, names, attribute)
    write(graph, "graph")
    population = so.read_population(UNITS, edges="graph")
    assert links(population) == {"31", "13", "14", "41", "42", "24"}
    assert list(so.read_edges("graph").units) == list("3142")


def test_real_keys_win_over_names(read):
    graph = nx.path_graph("1234")
    nx.set_node_attributes(graph, dict(zip("1234", ["Ann", "Bo", "Bo", "Di"], strict=True)), "name")
    nx.write_graphml(graph, "graph")
    assert links(so.read_population(UNITS, edges="graph")) == PATH


@pytest.mark.parametrize(
    "text",
    [
        '*Vertices 4\n1 "3"\n2 "2"\n3 "1"\n4 "4"\n*Arcs\n3 2 1\n*Edges\n2 1\n',
        "% a remark\n*Network n\n*vertices 4\n*arcslist\n1 2\n*edgeslist\n2 3\n",
        "*Vertices 4\n*Matrix\n0 1 0 0\n0 0 1 0\n0 1 0 0\n0 0 0 0\n",
        "0 4 shapes id\n1 1\n2\n4 0\n\n2 1\n3\n3 1\n2\n",
        '<graphml><graph edgedefault="directed"><edge source="1" target="2"/>'
        '<edge source="2" target="3" directed="false"/></graph></graphml>',
        '<gexf xmlns="http://gexf.net/1.3"><graph><edges><edge source="2" target="3"/>'
        '<edge source="1" target="2" type="directed"/></edges></graph></gexf>',
        "%%MatrixMarket matrix coordinate pattern general\n4 4 3\n1 2\n2 3\n3 2",
        "%%MatrixMarket matrix coordinate pattern general\r4 4 3\r1 2\r2 3\r3 2\r",
    ],
)
def test_graphs_with_both_kinds_of_edge(read, text):
    assert links(read(text)) == {"12", "23", "32"}


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("g.net", "*Vertices 4\n*Edges\n1 5\n", "line 3: '5' is not the number of one of the 4"),
        ("g.net", "*Vertices 4\n*Matrix\n0 1 0 0\n", "ends after 1 of its 4 rows"),
        ("g.gal", "4\n1 2\n2\n", "line 3: the unit '1' has 1 neighbours, not 2"),
        ("g.gal", "4\n1 1\n2\n2 1\n1\n", "ends after 2 units, but its header says 4"),
        ("g.mtx", "%%MatrixMarket matrix coordinate real general\n4 4 2\n1 2 1\n", "is damaged"),
        ("g.mtx", "%%MatrixMarket matrix coordinate real general\n4 4 60000000\n", "the limit"),
    ],
)
def test_faults_in_graph_files(read, name, text, message):
    with pytest.raises(so.InputError, match=message):
        read(text, name=name)
