package io.pgbraid.wire.auth;

import static com.ongres.scram.common.ScramMechanism.SCRAM_SHA_256;

import com.ongres.scram.common.ScramFunctions;
import com.ongres.scram.common.StringPreparation;
import java.security.MessageDigest;
import java.security.SecureRandom;
import java.util.Base64;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** What a server stores in place of a password: {@code SCRAM-SHA-256$iterations:salt$StoredKey:ServerKey}. */
public record ScramVerifier(int iterations, byte[] salt, byte[] storedKey, byte[] serverKey) {
    public static final int SALT_BYTES = 16;
    public static final int ITERATIONS = 4096;

    private static final String BASE64 = "((?:[A-Za-z0-9+/]{4})+(?:[A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?)";
    private static final Pattern STORED =
            Pattern.compile("SCRAM-SHA-256\\$([1-9]\\d{0,8}):" + BASE64 + "\\$" + BASE64 + ":" + BASE64);
    private static final SecureRandom RANDOM = new SecureRandom();

    /** With a fresh salt. This takes milliseconds, so keep it off event loops. */
    public static ScramVerifier create(String password) {
        return create(password, ScramFunctions.salt(SALT_BYTES, RANDOM));
    }

    static ScramVerifier create(String password, byte[] salt) {
        return create(password, salt, ITERATIONS);
    }

    /** As slow as {@link #create}. */
    public boolean fits(String password) {
        return MessageDigest.isEqual(create(password, salt, iterations).storedKey, storedKey);
    }

    private static ScramVerifier create(String password, byte[] salt, int iterations) {
        byte[] salted = ScramFunctions.saltedPassword(
                SCRAM_SHA_256, StringPreparation.POSTGRESQL_PREPARATION, password.toCharArray(), salt, iterations);
        byte[] storedKey = ScramFunctions.storedKey(SCRAM_SHA_256, ScramFunctions.clientKey(SCRAM_SHA_256, salted));
        return new ScramVerifier(iterations, salt, storedKey, ScramFunctions.serverKey(SCRAM_SHA_256, salted));
    }

    /** Empty if the text is no verifier, and so perhaps a password or an MD5 hash. */
    public static Optional<ScramVerifier> parse(String stored) {
        Matcher parts = STORED.matcher(stored);
        if (!parts.matches()) {
            return Optional.empty();
        }
        Base64.Decoder base64 = Base64.getDecoder();
        return Optional.of(new ScramVerifier(
                Integer.parseInt(parts.group(1)),
                base64.decode(parts.group(2)),
                base64.decode(parts.group(3)),
                base64.decode(parts.group(4))));
    }

    /** The text that PostgreSQL accepts as a PASSWORD and stores unchanged. */
    public String stored() {
        Base64.Encoder base64 = Base64.getEncoder();
        return "SCRAM-SHA-256$" + iterations + ":" + base64.encodeToString(salt) + "$"
                + base64.encodeToString(storedKey) + ":" + base64.encodeToString(serverKey);
    }

    @Override
    public String toString() {
        return "ScramVerifier[hidden]";
    }
}
