// The usual stack, set up as the READMEs of connect-pg-simple and Passport show.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import connectPgSimple from 'connect-pg-simple';
import session from 'express-session';
import passport from 'passport';
import { pg, POOL_SIZE } from '../support/database.mjs';
import { listen } from '../support/nest.mjs';
import { meOf, toIdentity } from '../support/people.mjs';
import { readSettings, serve } from '../support/processes.mjs';

const { url, people, disableTouch } = readSettings();
const pool = new pg.Pool({ connectionString: url, max: POOL_SIZE });
const PgStore = connectPgSimple(session);

/** Straight through pg, which is the cheapest way: an ORM would flatter the comparison. */
function findUser(column, value, done) {
  pool.query(`SELECT * FROM indieauth_identity WHERE ${column} = $1`, [value], (error, result) =>
    done(error, result && toIdentity(result.rows[0])),
  );
}
passport.serializeUser((user, done) => done(null, user.id));
passport.deserializeUser((id, done) => findUser('id', id, done));

const port = await listen({
  guard: { canActivate: (context) => context.switchToHttp().getRequest().isAuthenticated() },
  prepare(app) {
    app.use(
      session({
        store: new PgStore({ pool, disableTouch, createTableIfMissing: true }),
        secret: randomUUID(),
        resave: false,
        saveUninitialized: false,
        cookie: { maxAge: 30 * 24 * 3600_000 },
      }),
    );
    app.use(passport.session());
    app.getHttpAdapter().post('/login/:n', (request, response, next) => {
      findUser('me', meOf(request.params.n), (error, user) => {
        if (error) return next(error);
        request.login(user, (failure) => (failure ? next(failure) : response.end()));
      });
    });
  },
});

const cookies = [];
for (let n = 1; n <= people; n++) {
  const response = await fetch(`http://127.0.0.1:${port}/login/${n}`, { method: 'POST' });
  assert.equal(response.status, 200, await response.text());
  cookies[n] = response.headers.get('set-cookie').split(';')[0];
}
serve({ port, cookies });
