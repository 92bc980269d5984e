// SPDX-License-Identifier: MIT
// The pieces that the page is built of. Strings only ever become text nodes, never markup.

const MOST_ROWS = 100;

function fill(made, classes, children) {
	if (classes)
		made.setAttribute("class", classes);
	made.append(...children.flat(Infinity).filter(child => child || child === 0));
	return made;
}

export function element(tag, classes, ...children) {
	return fill(document.createElement(tag), classes, children);
}

export function shape(tag, classes, attributes, ...children) {
	const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
	for (const [name, value] of Object.entries(attributes))
		made.setAttribute(name, value);
	return fill(made, classes, children);
}

export const faint = (...children) => element("span", "faint", children);
export const number = value => value == null ? "–" : Math.round(value).toLocaleString("en");

export function duration(us) {
	return us == null ? "–" : us < 1000 ? `${Math.round(us)} µs` : `${(us / 1000).toFixed(1)} ms`;
}

export function bar(share) {
	const made = element("span", "bar");
	made.style.width = `${Math.max(100 * share, 1)}%`;
	return element("span", "track", made);
}

// A column is { title, cell(row), numeric }. With `choose`, a row can be chosen.
export function table(columns, rows, { choose, isChosen } = {}) {
	const line = (tag, content) => element("tr", "", columns.map(
		column => element(tag, column.numeric && "number", content(column))));
	const lines = rows.slice(0, MOST_ROWS).map(row => {
		const made = line("td", column => column.cell(row));
		if (choose) {
			made.tabIndex = 0;
			made.classList.toggle("chosen", isChosen(row));
			made.onclick = () => choose(row);
			made.onkeydown = event => event.key === "Enter" && choose(row);
		}
		return made;
	});
	return [element("table", "", line("th", column => column.title), lines),
		more(rows.length - lines.length)];
}

export function more(count) {
	return count > 0 && element("p", "faint", `${number(count)} more. Use the filter to find them.`);
}

// Replaces a section's note and body. The body keeps its place, and the keyboard its row.
export function show(id, note, ...children) {
	const body = document.querySelector(`#${id} > div`), top = body.scrollTop;
	const rows = () => [...body.querySelectorAll("tr")];
	const focus = rows().indexOf(document.activeElement);
	const fresh = element("div", "", children);

	document.querySelector(`#${id} small`).textContent = note;
	if (fresh.isEqualNode(body))
		return;
	body.replaceChildren(...fresh.childNodes);
	body.scrollTop = top;
	rows()[focus]?.focus({ preventScroll: true });
}
