package io.pgbraid.proxy.server;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.netty.channel.Channel;
import io.pgbraid.cluster.role.Accounts;
import io.pgbraid.cluster.role.ClientCounts;
import io.pgbraid.cluster.role.HomeState;
import io.pgbraid.cluster.role.PasswordProofs;
import io.pgbraid.cluster.role.Profile;
import io.pgbraid.cluster.role.Profiles;
import io.pgbraid.cluster.role.Role;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.wire.auth.Credential;
import java.util.Map;
import java.util.Optional;
import java.util.TreeSet;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;

/**
 * Decides a log-in as PostgreSQL would, by the home node's roles as they are at that moment. A pooled connection proves
 * nothing, since it logged in earlier. No method blocks, and the futures complete on any thread.
 */
final class LoginCheck {
    private final Map<String, Profiles> databases;
    private final Profiles first;
    private final Accounts accounts;
    private final PasswordProofs proofs;
    private final ClientCounts counts;
    private final Executor workers;

    /** What a client's password is checked against, and the role as it was then. */
    record Challenge(Accounts.Account account, Optional<Role> role) {}

    /** A client that is who it says. */
    record Authenticated(String role, Credential credential, HomeState state) {}

    /** @param first answers for a database that is not served, which a client learns only once it is authenticated */
    LoginCheck(
            Map<String, Profiles> databases,
            Profiles first,
            Accounts accounts,
            PasswordProofs proofs,
            ClientCounts counts,
            Executor workers) {
        this.databases = databases;
        this.first = first;
        this.accounts = accounts;
        this.proofs = proofs;
        this.counts = counts;
        this.workers = workers;
    }

    CompletableFuture<Authenticated> trust(String role, String database) {
        return profilesOf(database).look().thenApply(state -> new Authenticated(role, accounts.trusted(role), state));
    }

    CompletableFuture<Challenge> challenge(String name, String database) {
        return profilesOf(database)
                .look()
                .thenApplyAsync(
                        state -> {
                            Optional<Role> role = state.roles().named(name);
                            return new Challenge(
                                    role.map(found -> accounts.find(
                                                    found.name(),
                                                    found.password(),
                                                    state.roles().showsPasswords()))
                                            .orElseGet(() -> accounts.decoy(name)),
                                    role);
                        },
                        workers);
    }

    /** The client has answered the challenge. It may have taken its time, so the role is looked up again. */
    CompletableFuture<Authenticated> confirm(
            String name, String database, Challenge challenge, Credential proven, Channel client) {
        Profiles profiles = profilesOf(database);
        Accounts.Account account = challenge.account();
        Credential credential = account.password().orElse(proven);
        return profiles.look().thenCompose(state -> {
            Role role = state.roles()
                    .named(name)
                    .filter(now -> !now.hasExpired()
                            && challenge
                                    .role()
                                    .filter(then -> then.oid() == now.oid()
                                            && then.password().equals(now.password()))
                                    .isPresent())
                    .orElseThrow(() -> Accounts.wrongPassword(name));
            Authenticated authenticated = new Authenticated(name, credential, state);
            return account.stored()
                    ? completedFuture(authenticated)
                    : proofs.require(role, account, credential, state, profiles, client.eventLoop())
                            .thenApply(ignored -> authenticated);
        });
    }

    /** The client counts against the limits until its channel closes. */
    CompletableFuture<Profile> admit(Authenticated login, String database, Channel client) {
        Role role = login.state().roles().requireLogin(login.role());
        Profiles profiles = databases.get(database);
        if (profiles == null) {
            throw new PgException(SqlState.INVALID_CATALOG_NAME, "database \"" + database + "\" does not exist")
                    .withHint("This proxy serves " + String.join(", ", new TreeSet<>(databases.keySet()))
                            + ". Its key \"databases\" adds others.");
        }
        login.state().roles().requireConnect(role);
        return counts.admit(role, login.state().roles()).thenCompose(leave -> {
            client.closeFuture().addListener(closed -> leave.run());
            Profile profile = profiles.enter(role, login.credential());
            client.closeFuture().addListener(closed -> profile.leave());
            return profile.defaultsKnown().thenApply(ignored -> profile);
        });
    }

    private Profiles profilesOf(String database) {
        return databases.getOrDefault(database, first);
    }
}
