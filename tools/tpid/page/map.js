// SPDX-License-Identifier: MIT
// Draws the topology, and lets the reader move and magnify it.
import { layOut } from "./layout.js";
import { nameOf } from "./network.js";
import { shape } from "./view.js";

const WIDTH = 800, HEIGHT = 400, MARGIN = 40;
const MOST_VERTICES = 2000, MOST_LABELS = 70;

const svg = document.getElementById("map");
const view = { x: 0, y: 0, zoom: 1 };
let scene, vertices = [], places, structure, redrawIsDue;

// Of a network that is too large, the part around this node.
function nearest(network) {
	const found = new Set(network.self ? [network.self] : []);
	for (const vertex of found)
		vertex.edges.forEach(edge => found.add(edge.to));
	return [...new Set([...found, ...network.vertices.values()])].slice(0, MOST_VERTICES);
}

function position(vertex) {
	const [x, y] = places.get(vertex.key);
	return [(MARGIN + x * (WIDTH - 2 * MARGIN)) * view.zoom + view.x,
		(MARGIN + y * (HEIGHT - 2 * MARGIN)) * view.zoom + view.y];
}

function lines(classes, pairs) {
	const drawn = pairs.filter(pair => pair.every(vertex => places.has(vertex.key)));
	return shape("path", classes,
		{ d: drawn.map(([a, b]) => `M${position(a)}L${position(b)}`).join("") });
}

function classesOf(vertex) {
	const router = vertex.router;
	return Object.entries({
		plain: true,
		telemetry: router && [router, ...router.links].some(
			each => each.ifit.some(row => row.options.length)),
		service: router?.services.length,
		self: router?.self,
		segment: scene.marks.has(vertex),
		chosen: vertex.key === scene.chosen,
		dim: router && (router.reachable === false || !scene.matches(router)),
	}).filter(([, holds]) => holds).map(([name]) => name);
}

function dot(vertex, radius, labelled) {
	const [x, y] = position(vertex), classes = classesOf(vertex), router = vertex.router;
	const stressed = ["self", "segment", "chosen"].some(name => classes.includes(name));
	const r = !router ? radius / 2 : stressed ? Math.max(radius, 6) : radius;
	const made = shape("g", classes.join(" "), { transform: `translate(${x},${y})` },
		shape("circle", "", { r }, shape("title", "", {}, router ? nameOf(router) : "LAN")));

	if (router && (stressed || labelled.has(router))) {
		made.append(shape("text", "", { y: r + 17 },
			[scene.marks.get(vertex), nameOf(router).slice(0, 24)].filter(Boolean).join(". ")));
	}
	if (router)
		made.onclick = () => scene.choose(router);
	return { made, stressed };
}

function redraw() {
	const visible = vertices.filter(vertex => {
		const [x, y] = position(vertex);
		return x > 0 && x < WIDTH && y > 0 && y < HEIGHT;
	});
	const matching = visible.map(vertex => vertex.router).filter(router => router && scene.matches(router));
	const labelled = new Set(matching.length <= MOST_LABELS ? matching : []);
	const radius = Math.min(Math.max(100 / Math.sqrt(visible.length), 2.5), 9);
	const dots = visible.map(vertex => dot(vertex, radius, labelled));

	redrawIsDue = false;
	svg.replaceChildren(
		lines("", vertices.flatMap(vertex => vertex.edges.filter(edge => vertex.key < edge.to.key)
			.map(edge => [vertex, edge.to]))),
		lines("unused", scene.unused), lines("route", scene.route), lines("focus", scene.focus),
		...dots.sort((a, b) => a.stressed - b.stressed).map(each => each.made));
	if (!vertices.length) {
		svg.append(shape("text", "", { x: WIDTH / 2, y: HEIGHT / 2 },
			"Nothing is learned yet. An igp statement or tpictl caps learn fills this map."));
	}
}

// `scene` is { network, route, unused and focus: pairs of vertices, marks: a text by vertex,
// chosen: a key, matches(router), choose(router) }. Returns whether it draws the whole network.
export function drawMap(fresh) {
	scene = fresh;
	vertices = nearest(scene.network);
	const now = vertices.map(vertex => [vertex.key, vertex.edges.map(edge => edge.to.key)]).join();
	if (now !== structure)
		places = layOut(vertices);
	structure = now;
	redraw();
	return vertices.length === scene.network.vertices.size;
}

function move(x, y, zoom) {
	view.zoom = zoom;
	view.x = Math.min(0, Math.max(x, WIDTH * (1 - zoom)));
	view.y = Math.min(0, Math.max(y, HEIGHT * (1 - zoom)));
	if (scene && !redrawIsDue)
		redrawIsDue = requestAnimationFrame(redraw);
}

svg.onwheel = event => {
	const zoom = Math.min(Math.max(view.zoom * (event.deltaY < 0 ? 1.25 : 0.8), 1), 40);
	const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
	const factor = zoom / view.zoom;

	if (factor !== 1)
		event.preventDefault();
	move(at.x - (at.x - view.x) * factor, at.y - (at.y - view.y) * factor, zoom);
};

svg.onpointermove = event => {
	const scale = WIDTH / svg.clientWidth;
	if (event.buttons && view.zoom > 1)
		move(view.x + event.movementX * scale, view.y + event.movementY * scale, view.zoom);
};
