// SPDX-License-Identifier: MIT
// Places vertices so that distances on the page follow the number of hops. It lowers the stress by
// stochastic gradient descent, with fixed random numbers, so one network always looks the same.

const PASSES = 30, PAIRS_PER_PASS = 150000;

function hopCounts(vertices) {
	const count = vertices.length, index = new Map(vertices.map((vertex, i) => [vertex, i]));
	const near = vertices.map(vertex => vertex.edges.map(edge => index.get(edge.to))
		.filter(other => other !== undefined));
	const hops = new Int16Array(count * count).fill(-1);
	let longest = 1;

	for (let from = 0; from < count; from++) {
		const row = hops.subarray(from * count), queue = [from];
		row[from] = 0;
		for (const here of queue) {
			for (const next of near[here]) {
				if (row[next] < 0) {
					row[next] = row[here] + 1;
					longest = Math.max(longest, row[next]);
					queue.push(next);
				}
			}
		}
	}
	// Parts with no link between them lie side by side.
	return { near, longest, hops: hops.map(value => value < 0 ? longest + 1 : value) };
}

function descend(vertices) {
	const { near, longest, hops } = hopCounts(vertices), count = vertices.length;
	let seed = 1;
	const random = () => (seed = seed * 48271 % 2147483647) / 2147483647;
	const x = Float64Array.from(vertices, random), y = Float64Array.from(vertices, random);

	function relax(a, b, rate) {
		const want = hops[a * count + b], dx = x[a] - x[b], dy = y[a] - y[b];
		const is = Math.sqrt(dx * dx + dy * dy) || 1e-6;
		const move = want && Math.min(rate / want ** 2, 1) * (is - want) / is / 2;
		x[a] -= move * dx; y[a] -= move * dy;
		x[b] += move * dx; y[b] += move * dy;
	}

	for (let pass = 0; pass < PASSES; pass++) {
		const rate = longest ** 2 * (0.05 / longest ** 2) ** (pass / (PASSES - 1));
		for (let pair = Math.min(10 * count * count, PAIRS_PER_PASS); pair--;)
			relax(Math.floor(random() * count), Math.floor(random() * count), rate);
		near.forEach((others, a) => others.forEach(b => relax(a, b, rate)));
	}
	return vertices.map((_, i) => [x[i], y[i]]);
}

// Returns each vertex's [x, y], both from 0 to 1. The long axis is level, with the first on the left.
export function layOut(vertices) {
	const mean = values => values.reduce((sum, value) => sum + value, 0) / values.length;
	let points = descend(vertices);
	const [cx, cy] = [0, 1].map(axis => mean(points.map(point => point[axis])));
	points = points.map(([x, y]) => [x - cx, y - cy]);
	const angle = Math.atan2(mean(points.map(([x, y]) => 2 * x * y)),
		mean(points.map(([x, y]) => x * x - y * y))) / 2;
	const cos = Math.cos(angle), sin = Math.sin(angle);
	points = points.map(([x, y]) => [x * cos + y * sin, y * cos - x * sin]);

	const [xs, ys] = [0, 1].map(axis => {
		const values = points.map(point => points[0][axis] > 0 ? -point[axis] : point[axis]);
		const low = Math.min(...values), high = Math.max(...values);
		// A span of under two hops is not stretched, so that a row of routers stays a row.
		return values.map(value => 0.5 + (value - (low + high) / 2) / Math.max(high - low, 2));
	});
	return new Map(vertices.map((vertex, i) => [vertex.key, [xs[i], ys[i]]]));
}
