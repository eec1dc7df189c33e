package io.pgbraid.cluster.role;

import static java.util.concurrent.CompletableFuture.failedFuture;

import io.netty.channel.EventLoop;
import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.Connector;
import io.pgbraid.cluster.pool.Startup;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.wire.auth.Credential;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Makes sure that a configured password is still the role's, where pg_authid does not tell. Only a new connection to the
 * home node can show that, or to another while that one is down. The home node's verdict holds until a password may have
 * changed. Any thread may call.
 */
public final class PasswordProofs {
    private static final Logger LOG = LoggerFactory.getLogger(PasswordProofs.class);

    private final Connector connector;
    /** Only roles of the configuration get here, which bounds all three. */
    private final Map<Key, Proof> latest = new HashMap<>();

    private final Map<Key, Proof> lastAccepted = new HashMap<>();
    private final Map<Key, Proof> lastRefused = new HashMap<>();

    private record Key(String database, String role) {}

    private record Proof(
            long role, Accounts.Account account, String epoch, long catalogVersion, CompletableFuture<Void> verdict) {
        boolean concerns(Role other, Accounts.Account given) {
            return role == other.oid() && account.equals(given);
        }
    }

    public PasswordProofs(Connector connector) {
        this.connector = connector;
    }

    /** Fails with 28P01 if the home node turns the credential down. Completes on any thread. */
    public synchronized CompletableFuture<Void> require(
            Role role,
            Accounts.Account account,
            Credential credential,
            HomeState state,
            Profiles profiles,
            EventLoop loop) {
        Key key = new Key(state.roles().database(), role.name());
        Proof known = latest.get(key);
        if (known != null
                && known.concerns(role, account)
                && known.epoch().equals(state.passwordEpoch())
                && !known.verdict().isCompletedExceptionally()) {
            return known.verdict();
        }
        Proof proof = new Proof(
                role.oid(), account, state.passwordEpoch(), state.catalogVersion(), new CompletableFuture<>());
        latest.put(key, proof);
        Startup startup = new Startup(role.name(), credential);
        connector.authenticate(profiles.home(), startup, loop).whenComplete((ignored, failure) -> {
            if (failure == null) {
                accept(key, proof);
            } else {
                judge(
                        key,
                        role,
                        proof,
                        PgException.from(failure),
                        () -> profiles.standIn().map(node -> connector.authenticate(node, startup, loop)));
            }
        });
        return proof.verdict();
    }

    private synchronized void accept(Key key, Proof proof) {
        lastAccepted.put(key, proof);
        lastRefused.remove(key);
        proof.verdict().complete(null);
    }

    /**
     * While the home node takes no connections, a password counts that it has accepted since the last schema change. So
     * does one that another node accepts, unless the home node has turned it down.
     */
    private synchronized void judge(
            Key key,
            Role role,
            Proof proof,
            PgException error,
            Supplier<Optional<CompletableFuture<Void>>> askAnother) {
        Proof earlier = lastAccepted.get(key);
        Proof refused = lastRefused.get(key);
        if (isRefusal(error)) {
            lastAccepted.remove(key);
            lastRefused.put(key, proof);
            LOG.warn("the home node does not accept a password of the configuration: {}", error.getMessage());
            proof.verdict().completeExceptionally(Accounts.wrongPassword(role.name()));
            return;
        }
        latest.remove(key, proof);
        if (earlier != null
                && earlier.concerns(role, proof.account())
                && earlier.catalogVersion() == proof.catalogVersion()) {
            proof.verdict().complete(null);
        } else if (!error.isOutage() || (refused != null && refused.concerns(role, proof.account()))) {
            proof.verdict().completeExceptionally(error);
        } else {
            Futures.forward(
                    askAnother.get().orElseGet(() -> failedFuture(error)).exceptionally(failure -> {
                        throw isRefusal(PgException.from(failure)) ? Accounts.wrongPassword(role.name()) : error;
                    }),
                    proof.verdict());
        }
    }

    private static boolean isRefusal(PgException error) {
        return error.sqlState().equals(SqlState.INVALID_PASSWORD)
                || error.sqlState().equals(SqlState.INVALID_AUTHORIZATION_SPECIFICATION);
    }
}
