// SPDX-License-Identifier: MIT
// The routers of `tpictl -j caps show` as a graph: who owns an address, and which way leads there.

export const keyOf = router => `${router.protocol} ${router.router}`;
export const nameOf = router => router.hostname ?? router.router;

// An IPv6 address or prefix as a string of bits, or null.
function bitsOf(text) {
	const [address, length = 128] = text.split("/");
	const [head, tail = []] = address.split("::").map(part => part ? part.split(":") : []);
	if (address.includes("."))
		return null;
	return [...head, ...Array(8 - head.length - tail.length).fill("0"), ...tail]
		.map(group => parseInt(group, 16).toString(2).padStart(16, "0")).join("").slice(0, length);
}

export class Network {
	// A vertex is { key, router, edges: [{ to, metric }] }. One without a router is a LAN.
	constructor(routers) {
		this.routers = routers;
		this.vertices = new Map(routers.map(
			router => [keyOf(router), { key: keyOf(router), router, edges: [] }]));
		this.self = [...this.vertices.values()].find(vertex => vertex.router.self);
		this.owners = new Map();
		for (const vertex of [...this.vertices.values()]) {
			for (const link of vertex.router.links.filter(each => each.usable))
				this.#connect(vertex, link);
		}
		// Later claims win: a SID before a locator, and that before a route.
		for (const claims of [router => router.prefixes, router => router.locators,
			router => router.sids.map(row => row.sid)]) {
			for (const router of routers)
				claims(router).forEach(prefix => this.#claim(prefix, router));
		}
	}

	#claim(prefix, router) {
		const bits = bitsOf(prefix), earlier = this.owners.get(bits)?.router;
		const ours = this.self?.router.protocol;
		if (bits && (earlier?.protocol !== ours || !earlier || router.protocol === ours))
			this.owners.set(bits, this.vertices.get(keyOf(router)));
	}

	#connect(vertex, link) {
		const lan = link.type === "lan";
		const key = `${vertex.router.protocol} ${lan ? "lan " : ""}${link.neighbour}`;
		if (lan && !this.vertices.has(key))
			this.vertices.set(key, { key, edges: [] });
		const to = this.vertices.get(key);
		if (to)
			vertex.edges.push({ to, metric: link.metric });
		if (lan)
			to.edges.push({ to: vertex, metric: 0 });
	}

	owner(address) {
		for (let bits = bitsOf(address); bits; bits = bits.slice(0, -1)) {
			if (this.owners.has(bits))
				return this.owners.get(bits);
		}
		return undefined;
	}

	// The links, as pairs of vertices, of all ways with the lowest metric.
	shortestWays(from, to) {
		const cost = new Map([[from, 0]]), parents = new Map(), open = new Set([from]);
		while (open.size) {
			const here = [...open].reduce((a, b) => cost.get(b) < cost.get(a) ? b : a);
			open.delete(here);
			if (cost.get(here) > cost.get(to))
				break;
			if (here !== from && here.router?.overloaded)
				continue;
			for (const edge of here.edges) {
				const total = cost.get(here) + edge.metric;
				if (total < (cost.get(edge.to) ?? Infinity)) {
					cost.set(edge.to, total);
					parents.set(edge.to, []);
					open.add(edge.to);
				}
				if (total === cost.get(edge.to))
					parents.get(edge.to)?.push(here);
			}
		}
		const links = [], reached = new Set([to]);
		for (const vertex of reached) {
			for (const parent of parents.get(vertex) ?? []) {
				links.push([parent, vertex]);
				reached.add(parent);
			}
		}
		return links;
	}
}
