FROM python:3.11-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/hazardry && /opt/hazardry/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim
RUN useradd --create-home --uid 10001 hazardry && install -d -o hazardry /data
COPY --from=build /opt/hazardry /opt/hazardry
ENV PATH=/opt/hazardry/bin:$PATH HAZARDRY_DATA_DIR=/data
USER hazardry
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/ready')"]
ENTRYPOINT ["hazardry"]
CMD ["serve", "--host", "0.0.0.0"]
