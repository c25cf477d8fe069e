import { statusText, type Link } from '../client/index.js';
import { cut } from '../errors/index.js';
import { placeOf, type Finding } from './finding.js';
import type { Report } from './report.js';
import type { Style, Terminal } from './terminal.js';

const MAX_VALUE_LENGTH = 300;

/** The report for a person: the evidence first, so that the verdict ends up beside the prompt. */
export function reportText(report: Report, terminal: Terminal): string {
  const section = (title: string, lines: string[]): string[] =>
    lines.length > 0 ? [terminal.line(['bold', title]), ...lines, ''] : [];
  const findings = (list: Finding[], style: Style): string[] =>
    list.flatMap((one, index) => [...(index ? [''] : []), ...findingLines(one, style, terminal)]);
  const relMe = (report.relMe ?? []).map((url) => terminal.line(`  ${short(url)}`));
  return [
    ...section('Page', pageLines(report, terminal)),
    ...section('Links', linkLines(report, terminal)),
    ...section('rel=me', relMe),
    ...section('Metadata', metadataLines(report, terminal)),
    ...section('Problems', findings(report.problems, 'red')),
    ...section('Warnings', findings(report.warnings, 'yellow')),
    verdict(report, terminal),
  ].join('\n');
}

function pageLines({ entry, redirects, page }: Report, terminal: Terminal): string[] {
  const last = page?.url ?? (redirects.length > 0 ? redirects.at(-1)?.to : entry);
  const outcome = page ? [statusText(page.status), page.mediaType] : ['not read'];
  const hop = (url: string, note: string): string =>
    terminal.line(`  ${short(url)}  `, ['dim', short(note)]);
  return [
    ...redirects.map(({ url, status }) => hop(url, statusText(status))),
    ...(last ? [hop(last, outcome.filter(Boolean).join(', '))] : []),
  ];
}

function linkLines({ links, page }: Report, terminal: Terminal): string[] {
  if (links.length === 0) return page?.mediaType === undefined ? [] : ['  None for IndieAuth'];
  const target = (link: Link): string => link.url ?? link.href;
  return links.flatMap((link) => {
    // Many sites send each link twice, as a header and in HTML.
    const copies = links.filter((one) => one.rel === link.rel && target(one) === target(link));
    if (copies[0] !== link) return [];
    const places = [...new Set(copies.map(placeOf))].join(' and ');
    return [
      terminal.line(`  ${link.rel}  `, ['dim', places], ['green', link.used ? ', used' : '']),
      terminal.line(`    ${short(target(link))}`),
    ];
  });
}

function metadataLines({ metadata }: Report, terminal: Terminal): string[] {
  if (!metadata) return [];
  const fields = Object.entries(metadata.fields).flatMap(([name, value]) =>
    terminal
      .wrap(`${name}: ${short([value].flat().map(String).join(', ') || '""')}`, 4)
      .map((line, index) => terminal.line(index === 0 ? '  ' : '    ', line)),
  );
  return [
    terminal.line(`  ${short(metadata.url)}  `, ['dim', statusText(metadata.status)]),
    ...fields,
  ];
}

function findingLines(finding: Finding, style: Style, terminal: Terminal): string[] {
  const { code, message, hint, fix } = finding;
  const prose = [message, hint].flatMap((text) => terminal.wrap(text, 4));
  return [
    terminal.line('  ', [style, code]),
    ...prose.map((line) => terminal.line(`    ${line}`)),
    // Never wrapped, so that it can be copied.
    ...(fix ? [terminal.line('      ', ['cyan', fix])] : []),
  ];
}

function verdict({ me, warnings: { length } }: Report, terminal: Terminal): string {
  if (me === undefined) return terminal.line(['red', 'You cannot sign in with this address.']);
  const count = length > 0 ? ` (${length} warning${length > 1 ? 's' : ''})` : '';
  return terminal.line(['green', `You can sign in as ${me}`], count);
}

function short(text: string): string {
  return text.length > MAX_VALUE_LENGTH ? `${cut(text, MAX_VALUE_LENGTH)}…` : text;
}
