import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { stripVTControlCharacters } from 'node:util';
import { describe, expect, it } from 'vitest';
import { link, page, redirect, reply } from '../support/sites.js';
import { checkArgs, report, run, runBuilt, start, useAlice } from './support.js';

const { sites, alice, auth, metadata, metadataLink, publish } = await useAlice();

describe('usage', () => {
  it.each([['--help'], ['check', '-h']])('prints help for %s', async (...args) => {
    const help = expect.stringContaining('--private-host <host>  ');
    expect(await run(args)).toEqual({ status: 0, stdout: help, stderr: '' });
  });

  it.each([
    [[], 'Start with the command'],
    [['alice.test'], 'Start with the command'],
    [['check'], 'Give the address'],
    [['check', 'alice.test', 'bob.test'], 'one address'],
    [['check', 'alice.test', '--jsno'], "'--jsno'"],
    [['check', 'alice.test', '--private-host'], 'argument missing'],
    [['check', 'alice.test', '--private-host', 'localhost:3000'], 'no scheme or port'],
    [['check', 'alice.test', '--proxy', 'localhost:3128'], '--proxy takes'],
  ])('exits with 2 for %j', async (args, message) => {
    const stderr = expect.stringContaining(message);
    expect(await run(args)).toEqual({ status: 2, stdout: '', stderr });
  });

  it('needs --private-host for a local site, and takes several', async () => {
    publish();
    const refused = await run(['check', alice]);
    expect(refused).toMatchObject({ status: 1, stdout: expect.stringContaining('--private-host') });
    expect(sites.requests).toEqual([]);

    const hosts = ['--private-host', 'alice.test', '--private-host=auth.test'];
    expect(await run(['check', alice, ...hosts])).toMatchObject({ status: 0 });
  });

  it('does not repeat a password', async () => {
    const result = await report('https://alice:hunter2@alice.test/');
    expect(result).toMatchObject({ status: 1, code: 'invalid_url' });
    expect(JSON.stringify(result)).not.toContain('hunter2');
  });

  it.each([':', ' '])('does not repeat a password that follows --proxy%s', async (joint) => {
    const { status, stderr } = await run([
      'check',
      alice,
      `--proxy${joint}http://app:hunter2@proxy.test`,
    ]);
    expect([status, stderr]).toEqual([2, expect.not.stringContaining('hunter2')]);
  });

  it('gives its output and its status to the process', async () => {
    const [usage, refusal] = await Promise.all([
      runBuilt([]),
      runBuilt(checkArgs(alice), { terminal: true }),
    ]);
    expect(usage).toEqual({ status: 2, stdout: '', stderr: expect.stringContaining('Usage') });
    expect(refusal).toEqual({ status: 1, stdout: expect.stringContaining('\x1b[31m'), stderr: '' });
  });

  it('keeps its exit status when the reader leaves', async () => {
    publish();
    const child = start(checkArgs(alice));
    child.stdout.destroy();
    const [stderr, [status]] = await Promise.all([text(child.stderr), once(child, 'close')]);
    expect({ stderr, status }).toEqual({ stderr: '', status: 0 });
  });
});

describe('the text', () => {
  it('goes from the redirects to the verdict', async () => {
    const www = sites.url('https://www.alice.test/');
    sites.serve(www, redirect(alice, 301));
    publish({
      head: metadataLink + link('token_endpoint', '/old'),
      headers: { link: '</old>; rel="token_endpoint"' },
    });
    expect((await run(checkArgs(www))).stdout).toBe(`Page
  ${www}  301 Moved Permanently
  ${alice}  200 OK, text/html

Links
  indieauth-metadata  HTML head, used
    ${auth}metadata
  token_endpoint  Link header and HTML head
    ${alice}old

Metadata
  ${auth}metadata  200 OK
  issuer: ${auth}
  authorization_endpoint: ${auth}authorize
  token_endpoint: ${auth}token
  code_challenge_methods_supported: S256
  authorization_response_iss_parameter_supported: true

Warnings
  older_link_differs
    rel="token_endpoint" is ${alice}old, but the metadata says ${auth}token
    The metadata wins here, but older apps follow the link. Make them the same.
      Link: <${auth}token>; rel="token_endpoint"

You can sign in as ${alice} (1 warning)
`);
  });

  it('lists the rel=me links of a site with no server, and says who takes them', async () => {
    sites.serve(alice, page(link('me', 'mailto:alice@alice.test'), '<a rel="me" href="/b">B</a>'));
    const { status, stdout } = await run(checkArgs(alice));
    expect(status).toBe(1);
    expect(stdout).toContain(`rel=me\n  mailto:alice@alice.test\n  ${alice}b\n`);
    expect(stdout).toContain('only apps with a fallback');
  });

  it('is wrapped on a terminal, except for the line to copy', async () => {
    sites.serve(alice, page('', metadataLink));
    const { stdout } = await run(checkArgs(alice), { terminal: true });
    const lines = stripVTControlCharacters(stdout).split('\n');
    expect(lines.filter((line) => line.length > 60)).toEqual([`      ${metadataLink}`]);
    expect(lines.at(-2)).toBe('You cannot sign in with this address.');
  });

  it.each([
    ['a terminal', true, { terminal: true }],
    ['a pipe', false, { env: { FORCE_COLOR: '1' } }],
    ['a terminal with NO_COLOR', false, { terminal: true, env: { NO_COLOR: '1' } }],
    ['a dumb terminal', false, { terminal: true, env: { TERM: 'dumb' } }],
  ])('on %s has colour: %s', async (_name, coloured, options) => {
    publish();
    const { stdout } = await run(checkArgs(alice), options);
    expect(stdout).toContain('You can sign in');
    expect(stdout.includes('\x1b[')).toBe(coloured);
  });
});

describe('what a site sends', () => {
  const nasty = 'a\x1b]0;title\x07\x7f\x9b2J\u202e\u2066\u2028\u{e0041}\r\nYou can sign in';
  const raw = /(?!\n)[\p{Cc}\p{Cf}\p{Zl}]|^You can sign in$/mu;

  it.each([
    ['its metadata', () => publish({ fields: { scopes_supported: [nasty] } })],
    ['an issuer', () => publish({ fields: { issuer: nasty } })],
    ['a link', () => publish({ head: link('authorization_endpoint', `http://[${nasty}`) })],
    ['a misplaced link', () => sites.serve(alice, page('', link('indieauth-metadata', nasty)))],
    ['a header', () => sites.serve(alice, reply(200, '', { 'content-type': 'a/\x9b2J' }))],
  ])('is shown with its control characters spelt out, in %s', async (_name, serve) => {
    serve();
    for (const format of [[], ['--json']]) {
      const { stdout } = await run([...checkArgs(alice), ...format]);
      expect(stdout).toContain('\\u009b2');
      expect(stdout).not.toMatch(raw);
    }
  });

  it('keeps its value in JSON', async () => {
    publish({ fields: { scopes_supported: [nasty] } });
    expect((await report(alice)).metadata.fields.scopes_supported).toEqual([nasty]);
  });

  it('may be nested too deeply to be written', async () => {
    publish();
    const deep = `"scopes_supported":${'['.repeat(100_000)}${']'.repeat(100_000)},`;
    sites.serve(`${auth}metadata`, reply(200, JSON.stringify(metadata).replace('{', `{${deep}`)));
    expect(await report(alice)).toMatchObject({ status: 0, metadata: { fields: metadata } });
  });
});
