package io.pgbraid.cluster.role;

import io.netty.channel.EventLoop;
import io.pgbraid.cluster.pool.Connector;
import io.pgbraid.cluster.pool.Startup;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.wire.auth.Credential;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Makes sure that a configured password is still the role's, where pg_authid does not tell. Only a new connection to the
 * home node can show that. Its verdict holds until a password may have changed. Any thread may call.
 */
public final class PasswordProofs {
    private static final Logger LOG = LoggerFactory.getLogger(PasswordProofs.class);

    private final Connector connector;
    /** Only roles of the configuration get here, which bounds both. */
    private final Map<Key, Proof> latest = new HashMap<>();

    private final Map<Key, Proof> lastAccepted = new HashMap<>();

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
            Role role, Accounts.Account account, Credential credential, HomeState state, Node home, EventLoop loop) {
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
        connector.authenticate(home, new Startup(role.name(), credential), loop).whenComplete((ignored, failure) -> {
            if (failure == null) {
                accept(key, proof);
            } else {
                judge(key, role, proof, PgException.from(failure));
            }
        });
        return proof.verdict();
    }

    private synchronized void accept(Key key, Proof proof) {
        lastAccepted.put(key, proof);
        proof.verdict().complete(null);
    }

    /** While the home node takes no connections, a password counts that it has accepted since the last schema change. */
    private synchronized void judge(Key key, Role role, Proof proof, PgException error) {
        Proof earlier = lastAccepted.get(key);
        if (error.sqlState().equals(SqlState.INVALID_PASSWORD)
                || error.sqlState().equals(SqlState.INVALID_AUTHORIZATION_SPECIFICATION)) {
            lastAccepted.remove(key);
            LOG.warn("the home node does not accept a password of the configuration: {}", error.getMessage());
            proof.verdict().completeExceptionally(Accounts.wrongPassword(role.name()));
        } else if (earlier != null
                && earlier.concerns(role, proof.account())
                && earlier.catalogVersion() == proof.catalogVersion()) {
            latest.remove(key, proof);
            proof.verdict().complete(null);
        } else {
            proof.verdict().completeExceptionally(error);
        }
    }
}
