// SPDX-License-Identifier: MIT
// Polls tpid's documents and shows them. A table is a list of columns, and a section a function.
import { drawMap } from "./map.js";
import { Network, keyOf, nameOf } from "./network.js";
import { bar, duration, element, faint, more, number, show, table } from "./view.js";

const MOST_PATHS = 20;

const state = {
	network: new Network([]), policies: [], traces: [], drops: [],
	filter: "", policy: null, router: null, // the last two are the keys of what the reader chose
};

const matches = (...texts) => texts.flat(Infinity).join(" ").toLowerCase().includes(state.filter);
const list = words => words.length ? words.join(", ") : faint("–");

function ownerName(address) {
	const owner = state.network.owner(address);
	return owner && nameOf(owner.router);
}

function addresses(sids) {
	return sids.map(sid => element("span", "segment",
		ownerName(sid) ? [ownerName(sid), faint(` ${sid}`)] : sid));
}

// ---- Policies: the rows of `tpictl -j policy show` ----

const policyKey = policy => [policy.prefix, policy.dev && `dev ${policy.dev}`,
	policy.vrf && `vrf ${policy.vrf}`].filter(Boolean).join(" ");
const listsOf = policy => policy.lists ?? (policy.segments?.length ? [{ segments: policy.segments }] : []);
const segmentLists = policy => listsOf(policy).map(row => row.segments);
const isWell = row => ["active", "standby"].includes(row.state);

function listView(row) {
	const facts = [row.weight > 1 && `weight ${row.weight}`, `${number(row.packets)} packets`,
		row.rtt_us && `round trip ${duration(row.rtt_us)}`, row.probes_lost && `${number(row.probes_lost)} probes lost`];
	return element("div", "", addresses(row.segments), row.state && [": ",
		element("span", isWell(row) ? "good" : "bad", row.state), faint(`, ${facts.filter(Boolean).join(", ")}`),
		row.reason && element("div", "bad", row.reason),
		row.focus && element("div", row.focus.to ? "focus" : "faint",
			`Focus at ${row.focus.at.map(sid => ownerName(sid) ?? sid).join(" and ")}: ${row.focus.reason}`)]);
}

function remarksOn(policy) {
	const omitted = (policy.omitted ?? []).map(row => `Leaves out "${row.item}": ${row.reason}`);
	return [policy.reason, ...omitted].filter(Boolean).map(text => element("div", "bad", text));
}

const POLICY_COLUMNS = [
	{ title: "Policy", cell: policyKey },
	{ title: "State", cell: row => element("span", row.state === "active" ? "good" : "bad", row.state) },
	{ title: "Path", cell: row => [listsOf(row).map(listView),
		element("div", "faint", row.statement.match(/ ((tlv|hop-by-hop) .*)/)?.[1]), remarksOn(row)] },
	{ title: "Packets", cell: row => number(row.packets), numeric: true },
];

const policyMatches = policy => !state.filter ||
	matches(policy.statement, policy.state, segmentLists(policy).map(sids => [sids, sids.map(ownerName)]));
const chosenPolicy = () => state.policies.find(row => policyKey(row) === state.policy) ?? state.policies[0];

function showPolicies() {
	const chosen = chosenPolicy();
	show("policies", number(state.policies.length), state.policies.length
		? table(POLICY_COLUMNS, state.policies.filter(policyMatches), {
			choose: row => change({ policy: policyKey(row) }),
			isChosen: row => policyKey(row) === policyKey(chosen),
		}) : faint("This node has no policy."));
}

// ---- Routers: the rows of `tpictl -j caps show` ----

const hbhText = hbh => hbh && [hbh.action, ...hbh.services].join(" ");
const ifitText = ifit => ifit.map(row => `${row.options.join(" ") || "none"} (namespace ${row.namespace})`);
const sidText = row => [row.sid, row.action, ...row.flavors, ...row.require].join(" ");

// A router's own value, or else those of its links.
function valuesOf(router, texts) {
	const of = holder => [texts(holder)].flat().filter(Boolean);
	return of(router).length ? of(router) : [...new Set(router.links.flatMap(of))];
}

const CAPABILITIES = [
	{ title: "Hop-by-Hop", words: router => valuesOf(router, each => hbhText(each.hbh)) },
	{ title: "Telemetry", words: router => valuesOf(router, each => ifitText(each.ifit)) },
	{ title: "Services", words: router => router.services.map(row => row.id) },
	{ title: "SIDs", words: router => router.sids.map(sidText) },
];

const ROUTER_COLUMNS = [
	{ title: "Router", cell: row => [nameOf(row), row.reachable === false && element("div", "bad", "unreachable")] },
	{ title: "ID", cell: row => faint(keyOf(row)) },
	...CAPABILITIES.map(({ title, words }) => ({ title, cell: row => {
		const all = words(row);
		return list(all.length > 4 ? [...all.slice(0, 3), `${all.length - 3} more`] : all);
	} })),
];

const routerMatches = router => !state.filter ||
	matches(router.hostname, keyOf(router), router.locators, CAPABILITIES.map(each => each.words(router)));
const chooseRouter = router => change({ router: state.router === keyOf(router) ? null : keyOf(router) });

function showRouters() {
	const routers = state.network.routers;
	document.getElementById("self").textContent = state.network.self ? nameOf(state.network.self.router) : "";
	show("routers", number(routers.length), routers.length
		? table(ROUTER_COLUMNS, routers.filter(routerMatches),
			{ choose: chooseRouter, isChosen: row => keyOf(row) === state.router })
		: faint("No router is known."));
}

// ---- The map ----

// The links of a policy's lists, those of them that are congested or unused, and the numbers of its
// segments by their owners.
function routeOf(policy) {
	const route = [], unused = [], focus = [], marks = new Map();
	for (const row of policy ? listsOf(policy) : []) {
		let here = state.network.self, inFocus = row.focus?.to && !row.focus.from;
		row.segments.forEach((sid, index) => {
			const next = state.network.owner(sid);
			const links = here && next ? state.network.shortestWays(here, next) : [];
			((row.state ?? "active") === "active" ? route : unused).push(...links);
			if (inFocus)
				focus.push(...links);
			inFocus = sid === row.focus?.from || (inFocus && sid !== row.focus.to);
			if (next)
				marks.set(next, [...new Set([...marks.get(next)?.split(",") ?? [], `${index + 1}`])].join(","));
			here = next;
		});
	}
	return { route, unused, focus, marks };
}

function showTopology() {
	const policy = chosenPolicy(), router = state.network.vertices.get(state.router)?.router;
	const whole = drawMap({ network: state.network, ...routeOf(policy), chosen: state.router,
		matches: routerMatches, choose: chooseRouter });
	const note = [policy && `with the path of ${policyKey(policy)}`, !whole && "the nearest routers only"];

	show("topology", note.filter(Boolean).join(", "), router && table([
		{ title: nameOf(router), cell: row => row.title },
		{ title: keyOf(router), cell: row => list(row.words(router)) },
	], [{ title: "Locators", words: each => each.locators }, ...CAPABILITIES]));
}

// ---- Delays: the paths of `tpictl -j trace` ----

const pathKey = path => JSON.stringify([path.source, path.destination, path.path, path.option,
	path.carrier, path.namespace, path.flow, path.hops.map(hop => hop.node)]);

// Gives each hop its mean delay since the reading before, if packets have come.
function withRecentDelays(paths) {
	const earlier = new Map(state.traces.map(path => [pathKey(path), path]));
	for (const path of paths) {
		const before = earlier.get(pathKey(path));
		path.live = path.packets > before?.packets;
		path.hops.forEach((hop, index) => {
			const delays = hop.delays - before?.hops[index].delays;
			hop.now = delays > 0 ? (hop.sum_us - before.hops[index].sum_us) / delays : null;
		});
	}
	return paths.sort((a, b) => b.live - a.live);
}

function hopName(path, hop) {
	if (path.option === "e2e")
		return "edge to edge";
	const before = path.hops[hop.hop - 2];
	return `node ${before ? `${before.node ?? "?"} → ` : ""}${hop.node ?? "?"}`;
}

function delayTable(path) {
	const hops = path.hops.filter(hop => hop.hop > 1 || path.hops.length === 1);
	const shown = hop => hop.now ?? hop.median_us ?? 0, longest = Math.max(1, ...hops.map(shown));
	return [element("p", "", addresses([path.source, path.destination])),
		element("p", "faint", `${path.option}, ${number(path.packets)} packets`,
			path.lost > 0 && element("span", "bad", `, ${number(path.lost)} lost`)),
		table([
			{ title: "Hop", cell: hop => [hopName(path, hop),
				hop.negative > 0 && element("div", "bad", "clocks differ")] },
			{ title: "", cell: hop => bar(shown(hop) / longest) },
			{ title: "Now", cell: hop => duration(hop.now), numeric: true },
			{ title: "Median", cell: hop => duration(hop.median_us), numeric: true },
			{ title: "P99", cell: hop => duration(hop.p99_us), numeric: true },
		], hops)];
}

function showDelays() {
	const paths = state.traces.filter(
		path => matches([path.source, path.destination].map(end => [end, ownerName(end)])));
	show("delays", "from IOAM", state.traces.length
		? [paths.slice(0, MOST_PATHS).map(delayTable), more(paths.length - MOST_PATHS)]
		: faint("No IOAM data was exported here. A trace appears at the node where it ends."));
}

// ---- Drops ----

function withRates(drops) {
	const time = performance.now() / 1000;
	return drops.map(row => {
		const before = state.drops.find(each => each.reason === row.reason);
		return { ...row, time, rate: before && Math.max(row.count - before.count, 0) / (time - before.time) };
	}).sort((a, b) => b.count - a.count);
}

const DROP_COLUMNS = [
	{ title: "Reason", cell: row => [element("span", row.rate && "bad", row.reason), element("div", "faint", row.meaning)] },
	{ title: "Per second", cell: row => number(row.rate && Math.ceil(row.rate)), numeric: true },
	{ title: "Packets", cell: row => number(row.count), numeric: true },
];

function showDrops() {
	show("drops", "by reason", state.drops.length ? table(DROP_COLUMNS, state.drops)
		: faint("No packet has been dropped."));
}

// ---- Keeping it all up to date ----

// Each section, and the parts of the state that it shows.
const SECTIONS = new Map([
	[showTopology, ["network", "policies", "policy", "router", "filter"]],
	[showPolicies, ["network", "policies", "policy", "filter"]],
	[showRouters, ["network", "router", "filter"]],
	[showDelays, ["network", "traces", "filter"]],
	[showDrops, ["drops"]],
]);

function change(parts) {
	Object.assign(state, parts);
	for (const [section, shown] of SECTIONS) {
		if (shown.some(part => part in parts))
			section();
	}
}

const problems = new Map();

async function poll(url, seconds, take) {
	for (;;) {
		try {
			const response = await fetch(url, { signal: AbortSignal.timeout(20000) });
			if (!response.ok)
				throw new Error(await response.text());
			change(take(await response.json()));
			problems.delete(url);
		} catch (error) {
			problems.set(url, error.name === "Error" ? error.message.trim() : "tpid does not answer");
		}
		document.getElementById("problem").textContent =
			problems.size ? `Out of date: ${[...new Set(problems.values())].join("; ")}` : "";
		// A hidden page gets no frames, and so asks for nothing.
		await new Promise(wake => setTimeout(() => requestAnimationFrame(wake), 1000 * seconds));
	}
}

document.getElementById("filter").oninput =
	event => change({ filter: event.target.value.trim().toLowerCase() });
poll("topology.json", 5, routers => ({ network: new Network(routers) }));
poll("policies.json", 2, policies => ({ policies }));
poll("traces.json", 1, paths => ({ traces: withRecentDelays(paths) }));
poll("drops.json", 1, drops => ({ drops: withRates(drops) }));
