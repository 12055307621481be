/** Text that is already HTML. Everything else that goes into a page is escaped. */
export class Markup {
  constructor(readonly text: string) {}
}

export type Content = Markup | string | number | false | undefined | readonly Content[];

function render(content: Content): string {
  if (content instanceof Markup) return content.text;
  if (Array.isArray(content)) return content.map(render).join('');
  return content === false || content === undefined
    ? ''
    : String(content).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

export function html(strings: TemplateStringsArray, ...values: Content[]): Markup {
  return new Markup(strings.reduce((text, piece, k) => text + render(values[k - 1]) + piece));
}

/** A table whose first column names its rows. On a narrow screen it scrolls, and the page does not. */
export function table(header: Content[], rows: Content[][]): Markup {
  const body = rows.map(
    ([name, ...cells]) => html`<tr><th scope="row">${name}</th>${cells.map((cell) => html`<td>${cell}</td>`)}</tr>`,
  );
  return html`<div class="scroll"><table><thead><tr>${header.map((cell) => html`<th scope="col">${cell}</th>`)}</tr></thead><tbody>${body}</tbody></table></div>`;
}

export function section(heading: string, ...content: Content[]): Markup {
  return html`<section><h2>${heading}</h2>${content}</section>`;
}

export function note(...content: Content[]): Markup {
  return html`<p class="note">${content}</p>`;
}
