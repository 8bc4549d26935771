FROM python:3.11-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/latc \
    && /opt/latc/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim
COPY --from=build /opt/latc /opt/latc
RUN useradd --create-home --uid 10001 latc && install --directory --owner latc /data
USER latc
WORKDIR /home/latc
ENV PATH=/opt/latc/bin:$PATH LATC_HOST=0.0.0.0 LATC_DATA_DIR=/data
VOLUME /data
EXPOSE 8000
CMD ["latc", "serve"]
