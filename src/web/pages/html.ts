/** Markup that is safe to send. */
export class Html {
  constructor(readonly text: string) {}
}

/** A template whose values are all escaped, unless they are `Html` themselves. */
export function markup(
  parts: TemplateStringsArray,
  ...values: (Html | string | false | undefined)[]
): Html {
  const texts = values.map((value) => (value instanceof Html ? value.text : escape(value || '')));
  return new Html(String.raw({ raw: parts }, ...texts));
}

function escape(text: string): string {
  return text.replace(/[&<>"'\0]/g, (character) => `&#${character.charCodeAt(0)};`);
}
