import {
  cleanEntry,
  newAttempt,
  tracedDiscovery,
  type Answer,
  type Discovery,
  type NetworkOptions,
  type Page,
  type Redirect,
} from '../client/index.js';
import { IndieAuthError } from '../errors/index.js';

/** What a discovery met. One that fails leaves out whatever it did not reach. */
export interface Observation {
  /** The cleaned-up entry. */
  entry?: string;
  redirects: (Redirect & { location?: string })[];
  response?: { url: string; status: number };
  page?: Page;
  metadata?: Answer;
  outcome: Success | IndieAuthError;
}

export interface Success {
  discovery: Discovery;
  /** The `me` that an app would send to the server. */
  me: string;
  /** Why the client would refuse to use an endpoint, if it would. */
  refusalOf(endpoint: string): IndieAuthError | undefined;
}

/** Runs the client's own discovery, and starts no sign-in. */
export async function observe(typed: string, options: NetworkOptions): Promise<Observation> {
  const seen: Omit<Observation, 'outcome'> = { redirects: [] };
  const { network, discoverer } = tracedDiscovery(options, {
    onRedirect: ({ url, status, headers: { location } }) =>
      seen.redirects.push({ url: url.href, status, location }),
    onResponse: ({ url, status }) => (seen.response = { url: url.href, status }),
    onPage: (page) => (seen.page = page),
    onMetadata: (answer) => (seen.metadata = answer),
  });
  const { policy } = network;
  const refusalOf = (endpoint: string): IndieAuthError | undefined => {
    try {
      policy.checkEndpoint(new URL(endpoint), 'Checking an endpoint');
      return undefined;
    } catch (error) {
      return ours(error);
    }
  };
  try {
    seen.entry = cleanEntry(typed, policy).url.href;
    const discovery = await discoverer.discover(typed);
    const { me } = newAttempt(discovery, { clientId: '', redirectUri: '', scope: [] }, policy);
    return { ...seen, outcome: { discovery, me, refusalOf } };
  } catch (error) {
    return { ...seen, outcome: ours(error) };
  } finally {
    network.close();
  }
}

function ours(error: unknown): IndieAuthError {
  if (error instanceof IndieAuthError) return error;
  throw error;
}
