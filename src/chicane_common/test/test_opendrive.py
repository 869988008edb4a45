"""The OpenDRIVE reader: against geometry worked out by hand, against CARLA's own reader, and on bad files."""

import math
import runpy
from collections import defaultdict

import numpy as np
import pytest
from scipy.special import fresnel

from chicane_common.errors import InputError
from chicane_common.files.resources import locate, share_dir
from chicane_common.geometry.polyline import Polyline
from chicane_common.maps.lane_graph import LEFT, RIGHT
from chicane_common.maps.map_io import load_map
from chicane_common.maps.town_io import read_town

CROSSROADS = locate("map", "maps", "crossroads")
WIDTH = '<width sOffset="0" a="4" b="0" c="0" d="0"/>'
ONE_LANE = f'<laneSection s="0"><right><lane id="-1" type="driving">{WIDTH}</lane></right></laneSection>'
CENTRED = '<laneOffset s="0" a="2" b="0" c="0" d="0"/>'


def road(shape="<line/>", length=50.0, lanes=ONE_LANE, more="", attributes=""):
    return f"""<road id="1" length="{length}" junction="-1" {attributes}>
<planView><geometry s="0" x="0" y="0" hdg="0" length="{length}">{shape}</geometry></planView>
<lanes>{lanes}</lanes>
{more}</road>"""


def lanes_of(*right, left=()):
    def side(contents, sign):
        return "".join(f'<lane id="{sign * n}" type="driving">{x}</lane>' for n, x in enumerate(contents, 1))

    return f'<laneSection s="0"><left>{side(left, 1)}</left><right>{side(right, -1)}</right></laneSection>'


@pytest.fixture
def read(tmp_path):
    def read(body, whole=False):
        file = tmp_path / f"{len(list(tmp_path.iterdir()))}.xodr"
        file.write_text(body if whole else f"<OpenDRIVE>\n{body}\n</OpenDRIVE>\n")
        return read_town(str(file))

    return read


def spiral_end(length, curvature):
    scale = math.sqrt(math.pi * length / curvature)
    return tuple(scale * value for value in fresnel(length / scale)[::-1])


PARABOLA = (20 * math.hypot(1, 0.8) + math.asinh(0.8) / 0.04) / 2  # the length of v = 0.02 u² to u = 20
CUBIC = 'aU="0" cU="0" dU="0" aV="0" bV="0" dV="0"'


@pytest.mark.parametrize(
    ("shape", "length", "end"),
    [
        ("<line/>", 50, (50, 0)),
        ('<arc curvature="-0.05"/>', 10 * math.pi, (20, -20)),
        ('<spiral curvStart="0" curvEnd="0.06"/>', 40, spiral_end(40, 0.06)),
        ('<spiral curvStart="0.05" curvEnd="0.05"/>', 10 * math.pi, (20, 20)),
        ('<poly3 a="0" b="0" c="0.02" d="0"/>', PARABOLA, (20, 8)),
        (f'<paramPoly3 {CUBIC} bU="20" cV="8" pRange="normalized"/>', PARABOLA, (20, 8)),
        (
            f'<paramPoly3 {CUBIC} bU="{20 / PARABOLA}" cV="{8 / PARABOLA**2}" pRange="arcLength"/>',
            PARABOLA,
            (20, 8),
        ),
    ],
)
def test_each_shape_ends_where_it_should_with_even_nodes(read, shape, length, end):
    [lane] = read(road(shape, length, CENTRED + ONE_LANE)).lanes.lanes
    assert lane.end[:2] == pytest.approx(end, abs=0.002)
    assert np.ptp(np.hypot(*np.diff(lane.points[1:-1, :2], axis=0).T)) < 0.005


def test_widths_offsets_borders_and_heights(read):
    growing, border = '<width sOffset="0" a="2" b="0.04"/>', '<border sOffset="0" a="-9"/>'
    lanes = '<laneOffset s="0" a="1"/>' + lanes_of(growing, border, left=[WIDTH])
    town = read(
        road(lanes=lanes, more='<elevationProfile><elevation s="0" a="3" b="0.1"/></elevationProfile>')
    )
    oncoming, inner, outer = town.lanes.lanes
    assert oncoming.points[[0, -1]] == pytest.approx(np.array([(50, 3, 8), (0, 3, 3)]))
    assert inner.points[[0, -1], 1] == pytest.approx((0, -1))
    assert outer.points[[0, -1], 1] == pytest.approx((-5, -6))


def test_left_hand_traffic_runs_the_other_way(read):
    graph = read(road(attributes='rule="LHT"')).lanes
    assert graph.keep == "left" and graph.lanes[0].end[:2] == pytest.approx((0, -2))


def test_sections_follow_each_other_by_their_links(read):
    second = f'<lane id="-2" type="driving"><link><predecessor id="-1"/></link>{WIDTH}</lane>'
    lanes = (
        f'{ONE_LANE}<laneSection s="20"><right><lane id="-1" type="shoulder"/>{second}</right></laneSection>'
    )
    first, after = read(road(lanes=lanes)).lanes.lanes
    assert (first.successors, after.successors, first.length) == ([1], [], pytest.approx(20))


def test_markings_say_where_and_which_way_a_lane_may_be_changed(read):
    marks = '<roadMark sOffset="0" type="solid"/><roadMark sOffset="10" type="broken" laneChange="decrease"/>'
    graph = read(road(lanes=lanes_of(WIDTH + marks, WIDTH, left=[WIDTH]))).lanes
    inner, outer = (np.flatnonzero(graph.lane_of == lane) for lane in (1, 2))
    assert graph.may_change[RIGHT, inner].tolist() == [False] * 10 + [True] * 40
    assert not graph.may_change[LEFT, outer].any() and not graph.may_change[LEFT, inner].any()
    assert graph.xy[graph.beside[LEFT, inner]] - graph.xy[inner] == pytest.approx(np.tile((0, 4), (50, 1)))


def test_limits_come_from_the_road_and_then_from_signs(read):
    more = """<type s="0" type="town"><speed max="25" unit="mph"/></type>
    <signals><signal id="5" s="20" t="-5" type="274" value="18" unit="km/h" orientation="+"/></signals>
    <objects><object id="6" name="Speed_72" s="40" t="-5"/></objects>"""
    oncoming, ours = read(road(lanes=lanes_of(WIDTH, left=[WIDTH]), more=more)).lanes.lanes
    assert ours.limits[[5, 30, 45]] == pytest.approx((11.176, 5, 20))
    assert oncoming.limits == pytest.approx(11.176)


def test_a_signal_rules_the_lanes_that_its_reference_names(read):
    more = """<signals><signal id="5" s="45" t="-9" type="1000001" orientation="-">
    <validity fromLane="0" toLane="0"/></signal><signalReference id="5" s="30" t="0" orientation="-">
    <validity fromLane="-2" toLane="-2"/></signalReference></signals>"""
    [light] = read(road(lanes=lanes_of(WIDTH, WIDTH, left=[WIDTH]), more=more)).lights
    assert light.stop_line == pytest.approx((30, -6, 0), abs=0.51)
    assert light.light.pose[:2] == pytest.approx((45, -9))


def test_the_bundled_town_is_what_its_script_makes_and_all_joined_up(read):
    script = runpy.run_path(str(share_dir() / "maps" / "opendrive_town.py"))
    town = read_town(str(CROSSROADS))
    assert read(script["town_text"](), whole=True).lanes.xy == pytest.approx(town.lanes.xy, abs=1e-4)
    lanes = town.lanes.lanes
    assert (len(town.lights), len(town.signs), town.lanes.core.all()) == (6, 4, True)
    assert max(lane.end.distance_to(lanes[after].start) for lane in lanes for after in lane.successors) < 0.01
    assert {lane.control for lane in lanes} == {"", "light", "stop", "give_way"}
    assert load_map("crossroads").clearance_at(town.lanes.xy).min() > 3


@pytest.mark.parametrize("name", ["crossroads", "Town01", "Town03", "Town04", "Town05"])
def test_centres_and_successors_are_those_of_carlas_own_reader(name, request):
    carla = pytest.importorskip("carla", reason="needs the carla wheel, which chicane does not depend on")
    file = (
        CROSSROADS if name == "crossroads" else request.getfixturevalue("shared") / "towns" / f"{name}.xodr"
    )
    theirs, lanes, lines = (
        carla.Map(name, file.read_text()),
        read_town(str(file)).lanes.lanes,
        defaultdict(list),
    )
    for lane in lanes:
        lines[lane.name].append(Polyline(lane.points, False))

    def named(waypoint):
        return f"road {waypoint.road_id} lane {waypoint.lane_id}"

    def error(waypoint):
        place = waypoint.transform.location
        return min(abs(line.project(place.x, -place.y)[1]) for line in lines[named(waypoint)])

    assert max(map(error, theirs.generate_waypoints(2.3))) < 0.05
    links = {(lane.name, lanes[after].name) for lane in lanes for after in lane.successors}
    their_links = {(named(a), named(b)) for a, b in theirs.get_topology()}
    assert {(a, b) for a, b in links ^ their_links if a != b} == set()


def test_only_a_real_roundabout_is_found(shared):
    graphs = [read_town(str(shared / "towns" / f"{name}.xodr")).lanes for name in ("Town03", "Town01")]
    radii = np.hypot(*graphs[0].xy[np.isin(graphs[0].lane_of, list(graphs[0].roundabouts))].T)
    assert 18 < radii.min() < radii.max() < 25 and not graphs[1].roundabouts


@pytest.mark.parametrize(
    ("body", "line", "cause"),
    [
        (road('<arc curvature="tight"/>'), 3, "<arc> curvature must be a finite number, not 'tight'"),
        (road('<arc curvature="nan"/>'), 3, "must be a finite number"),
        (road("<clothoid/>"), 3, "must hold one of line, arc"),
        (road(length=-5), 2, "length must be from 0"),
        (road(length=1e9), 2, "past the limit"),
        (road(lanes=""), 2, "has no <laneSection>"),
        (road(lanes=lanes_of("")), 4, "neither <width> nor <border>"),
        (road(lanes=ONE_LANE.replace("-1", "1")), 4, "does not belong under <right>"),
        (road(lanes=ONE_LANE.replace("driving", "sidewalk")), 1, "no lane of the type driving"),
        (road(more='<link><successor elementId="7" contactPoint="end"/></link>'), 5, "names road 7"),
        (road(more='<signals><signalReference id="9" s="1"/></signals>'), 5, "names signal 9"),
        (road(more='<type s="0"><speed max="3" unit="knots"/></type>'), 5, "unit must be one of"),
        (road() + "\n" + road(), 6, "id 1 is used twice"),
        (road().replace("</lanes>", "</lane>"), 4, "mismatched tag"),
    ],
)
def test_a_broken_file_gets_its_line_and_cause(read, body, line, cause):
    with pytest.raises(InputError) as caught:
        read(body)
    assert (caught.value.line, caught.value.file.suffix) == (line, ".xodr") and cause in caught.value.cause


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE OpenDRIVE [<!ENTITY w "4">]><OpenDRIVE>&w;</OpenDRIVE>', "declares the entity 'w'"),
        ("<OpenDRIVE>\n<road>\n<lanes", "the file ends inside <road>"),
        ("<osm/>", "where an OpenDRIVE file has <OpenDRIVE>"),
    ],
)
def test_entities_and_other_documents_are_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text, whole=True)


def test_blank_lines_before_the_declaration_do_no_harm(read):
    text = f'\n\n<?xml version="1.0" encoding="UTF-16"?>\n<OpenDRIVE>{road()}</OpenDRIVE>'
    assert len(read(text, whole=True).lanes.lanes) == 1
