import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { TestProject } from 'vitest/node';
import { checkout, run } from './commands.js';

declare module 'vitest' {
  interface ProvidedContext {
    packed: { folder: string; repository: string; tarball: string; files: string[] };
  }
}

/** Vitest's global set-up: commits the working tree to a new repository, and packs that. */
export default async function pack(project: TestProject) {
  const folder = mkdtempSync(join(tmpdir(), 'indieauth-package-'));
  const repository = join(folder, 'repository');
  const listed = await run(checkout, 'git', 'ls-files', '-zco', '--exclude-standard');
  for (const file of listed.stdout.split('\0')) {
    if (file && existsSync(join(checkout, file)))
      cpSync(join(checkout, file), join(repository, file));
  }
  const author = ['-c', 'user.name=Test', '-c', 'user.email=test@app.test'];
  await run(repository, 'git', 'init');
  await run(repository, 'git', 'add', '.');
  await run(repository, 'git', ...author, 'commit', '--no-gpg-sign', '--message=Snapshot');

  symlinkSync(join(checkout, 'node_modules'), join(repository, 'node_modules'));
  mkdirSync(join(repository, 'dist/client'), { recursive: true });
  writeFileSync(join(repository, 'dist/client/deleted-long-ago.js'), '');
  const { stdout } = await run(repository, 'npm', 'pack', '--json', '--pack-destination', folder);
  const [{ filename, files }] = JSON.parse(stdout);
  project.provide('packed', {
    folder,
    repository,
    tarball: join(folder, filename),
    files: files.map(({ path }: { path: string }) => path),
  });
  return () => rmSync(folder, { recursive: true, force: true });
}
