package io.pgbraid.proxy.auth;

import static com.ongres.scram.common.ScramMechanism.SCRAM_SHA_256;
import static java.nio.charset.StandardCharsets.UTF_8;

import com.ongres.scram.common.ScramFunctions;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.metadata.store.NodeUrl;
import java.security.SecureRandom;
import java.util.Arrays;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Supplier;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Finds what a role's password is checked against: the configuration first, then the home node's pg_authid, then the
 * control role's own URL. Thread-safe; {@link #find} blocks.
 */
public final class Accounts {
    private static final Logger LOG = LoggerFactory.getLogger(Accounts.class);
    private static final String LOOK_UP =
            "SELECT rolpassword FROM pg_authid WHERE rolname = ? AND rolcanlogin AND rolpassword IS NOT NULL AND coalesce(rolvaliduntil > now(), true)";

    private final MetadataStore store;
    private final Supplier<Map<String, String>> configured;
    private final Map<String, Account> fromPasswords = new ConcurrentHashMap<>();
    /** Lets known roles log in while the home node is down. It holds real roles only, which bounds it. */
    private final Map<String, Account> lastSeen = new ConcurrentHashMap<>();

    private final byte[] decoyKey = ScramFunctions.salt(32, new SecureRandom());

    /** If the password itself is known, it logs in to nodes whatever verifier they store. */
    public record Account(ScramVerifier verifier, Optional<Credential> password) {}

    public Accounts(MetadataStore store, Supplier<Map<String, String>> configured) {
        this.store = store;
        this.configured = configured;
    }

    /** An unknown role gets a verifier that no password fits, so that a client cannot tell it from a known one. */
    public Account find(String role) {
        return Optional.ofNullable(configured.get().get(role))
                .map(this::fromSecret)
                .or(() -> fromHomeNode(role))
                .or(() -> controlPassword(role).map(this::fromSecret))
                .orElseGet(() -> decoy(role));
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

    private Account fromSecret(String secret) {
        return fromPasswords.computeIfAbsent(
                secret,
                absent -> ScramVerifier.parse(secret)
                        .map(verifier -> new Account(verifier, Optional.empty()))
                        .orElseGet(() -> new Account(
                                ScramVerifier.create(secret), Optional.of(new Credential.Password(secret)))));
    }

    private Optional<Account> fromHomeNode(String role) {
        try {
            Optional<String> stored = store.query(store.current().home(), LOOK_UP, role).stream()
                    .map(row -> row[0])
                    .findFirst();
            Optional<Account> account =
                    stored.flatMap(ScramVerifier::parse).map(verifier -> new Account(verifier, Optional.empty()));
            if (stored.isPresent() && account.isEmpty()) {
                LOG.warn("a role cannot log in, because its password is stored as MD5; set it again through pgbraid");
            }
            lastSeen.compute(role, (name, old) -> account.orElse(null));
            return account;
        } catch (PgException failure) {
            if (failure.sqlState().equals(SqlState.INSUFFICIENT_PRIVILEGE)) {
                if (controlPassword(role).isEmpty()) {
                    LOG.warn(
                            "a role cannot log in, because pg_authid cannot be read; list it in the configuration as password.ROLE");
                }
                return Optional.empty();
            }
            return Optional.of(Optional.ofNullable(lastSeen.get(role))
                    .orElseThrow(() -> new PgException(
                            SqlState.CANNOT_CONNECT_NOW, "the home node cannot be reached to check the password")));
        }
    }

    private Account decoy(String role) {
        byte[] derived = ScramFunctions.hmac(SCRAM_SHA_256, decoyKey, role.getBytes(UTF_8));
        return new Account(
                new ScramVerifier(
                        ScramVerifier.ITERATIONS, Arrays.copyOf(derived, ScramVerifier.SALT_BYTES), decoyKey, decoyKey),
                Optional.empty());
    }
}
