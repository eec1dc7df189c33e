package io.pgbraid.cluster.role;

import static com.ongres.scram.common.ScramMechanism.SCRAM_SHA_256;
import static java.nio.charset.StandardCharsets.UTF_8;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import com.ongres.scram.common.ScramFunctions;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.wire.auth.Credential;
import io.pgbraid.wire.auth.ScramVerifier;
import java.security.SecureRandom;
import java.util.Arrays;
import java.util.Map;
import java.util.Optional;
import java.util.function.Supplier;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Finds what a role's password is checked against: the home node's pg_authid first, then the configuration, then the
 * control role's own URL. Thread-safe; {@link #find} may hash a password, so keep it off event loops.
 */
public final class Accounts {
    private static final Logger LOG = LoggerFactory.getLogger(Accounts.class);
    private static final int MAX_SECRETS = 10_000;

    private final MetadataStore store;
    private final Supplier<Map<String, String>> configured;
    private final Cache<Secrets, Account> known = Caffeine.newBuilder()
            .maximumSize(MAX_SECRETS)
            .executor(Runnable::run)
            .build();
    private final byte[] decoyKey = ScramFunctions.salt(32, new SecureRandom());

    /**
     * @param password if it is known, it logs in to nodes whatever verifier they store
     * @param stored whether the verifier is the home node's own; one from the configuration may be out of date
     */
    public record Account(ScramVerifier verifier, Optional<Credential> password, boolean stored) {}

    private record Secrets(String configured, Optional<String> stored) {}

    public Accounts(MetadataStore store, Supplier<Map<String, String>> configured) {
        this.store = store;
        this.configured = configured;
    }

    /**
     * @param stored what pg_authid holds for the role
     * @param readable whether pg_authid can be read at all
     */
    public Account find(String role, Optional<String> stored, boolean readable) {
        Optional<ScramVerifier> verifier = stored.flatMap(ScramVerifier::parse);
        Optional<String> secret = Optional.ofNullable(configured.get().get(role))
                .or(() -> verifier.isPresent() ? Optional.empty() : controlPassword(role));
        if (secret.isPresent()) {
            return known.get(new Secrets(secret.get(), stored), Accounts::fromSecrets);
        }
        if (verifier.isPresent()) {
            return new Account(verifier.get(), Optional.empty(), true);
        }
        if (stored.isPresent()) {
            LOG.warn("a role cannot log in, because its password is stored as MD5; set it again through pgbraid");
        } else if (!readable) {
            LOG.warn(
                    "a role cannot log in, because pg_authid cannot be read; list it in the configuration as password.ROLE");
        }
        return decoy(role);
    }

    public static PgException wrongPassword(String role) {
        return new PgException(SqlState.INVALID_PASSWORD, "password authentication failed for user \"" + role + "\"");
    }

    /** For a role that the proxy trusts, and that a node may not. */
    public Credential trusted(String role) {
        return Optional.ofNullable(configured.get().get(role))
                .filter(secret -> ScramVerifier.parse(secret).isEmpty())
                .or(() -> controlPassword(role))
                .<Credential>map(Credential.Password::new)
                .orElseGet(Credential.None::new);
    }

    private Optional<String> controlPassword(String role) {
        NodeUrl home = store.configuredUrl(store.current().home());
        return home.user().equals(role) ? home.password() : Optional.empty();
    }

    private static Account fromSecrets(Secrets secrets) {
        String secret = secrets.configured();
        Optional<ScramVerifier> given = ScramVerifier.parse(secret);
        Optional<Credential> password =
                given.isPresent() ? Optional.empty() : Optional.of(new Credential.Password(secret));
        return secrets.stored()
                .flatMap(ScramVerifier::parse)
                .map(stored -> new Account(stored, password.filter(unused -> stored.fits(secret)), true))
                .orElseGet(() -> new Account(given.orElseGet(() -> ScramVerifier.create(secret)), password, false));
    }

    /** A verifier that no password fits, so that a client cannot tell an unknown role from a known one. */
    public Account decoy(String role) {
        byte[] derived = ScramFunctions.hmac(SCRAM_SHA_256, decoyKey, role.getBytes(UTF_8));
        return new Account(
                new ScramVerifier(
                        ScramVerifier.ITERATIONS, Arrays.copyOf(derived, ScramVerifier.SALT_BYTES), decoyKey, decoyKey),
                Optional.empty(),
                true);
    }
}
